"""What columns and months are called around the world.

Names are separated by commas, and an earlier one is preferred where a file has two for one role.
Letter case, accents, spaces, punctuation, units in brackets and `FILLERS` do not count.
"""

COLUMNS = {
    "date": """
        datetime, date time, trade date, trading date, date, trading day, trade day,
        price date, trd dt, trad dt, trade dt, dly cal dt, mth cal dt, cal dt, data date,
        market date, business date, biz dt, session date, quote date, as of date, as of, dates,
        date1, exchange date, observation date, nav date, effective date, ch timestamp,
        m timestamp, datum, handelstag, börsentag, fecha, data, data pregão, dt pregão,
        data do pregão, séance, date de séance, dato, päivämäärä, päivä, pvm, tarih, dátum,
        ngày, ngày giao dịch, tanggal, tarikh, дата, дата торгов, ημερομηνία, تاريخ, التاريخ,
        תאריך, วันที่, तारीख, दिनांक, 交易日期, 年月, データ日付, trdmnt, yyyymm, year month,
        eom, mdate, rpt dt, candle date time kst, 日期, 交易日, 日期时间, 日期時間, 年月日,
        日付, 日付け, 日時, 取引日, 일자, 날짜, 거래일, 거래일자, 기준일, 기준일자, 일시,
        년월일, dt, dtyyyymmdd, yyyymmdd, open time, time open, candle begin time,
        time period start, start time, begin, window start, ts event, bob, eob, day, jour, día,
        giorno, dag, week, month, period, periode, unix, unix timestamp, unix time, epoch,
        snapped at, close time""",
    "time": """
        timestamp, time, local time, gmt time, trade time, bar time, ts, zeit, uhrzeit, heure,
        hora, ora, tijd, tid, czas, godzina, saat, время, 时间, 時間, 交易时间, 時刻, 시간,
        시각, minute, hour""",
    "symbol": """
        symbol, ticker, ticker symbol, tckr symb, trading symbol, stock symbol, symbols,
        tickers, sym, tic, ts code, wind code, s info windcode, ths code, order book id,
        instrument, sec id, stock code, security code, sec code, local code, code, stkcd, ric,
        securities code, indexcd, index code, ch symbol, act symbol, scrip, trading code,
        islem kodu, hisse kodu, код бумаги, scrip code, sc code, stock id, security id,
        instrument id, asset id, symbol id, epic, tidm, mnemonic, mnémo, símbolo, symbole,
        simbolo, kürzel, código, codice, cod neg, código de negociação, papel, ativo,
        nemotécnico, emisora, valeur, titolo, kod, kode, kode saham, sembol, hisse, mã, mã ck,
        mã cp, walor, тикер, код, код инструмента, инструмент, 股票代码, 证券代码, 代码,
        合约代码, 合约, 基金代码, 指数代码, 證券代號, 股票代號, 代號, 代碼, 證券代碼, 股票代碼,
        銘柄コード, コード, 証券コード, 종목코드, 단축코드, 티커, 코드, isu srt cd, permno,
        lpermno, gvkey, isin, code isin, wkn, sedol, cusip, figi, stock, security, asset, pair,
        currency pair, contract, coin, underlying, aktie, wertpapier, index name, name,
        stock name, security name, company, company name, short name, sc name, nom, nombre,
        nome, nazwa, naam, 股票名称, 证券简称, 证券名称, 名称, 简称, 證券名稱, 名稱, 銘柄名,
        銘柄名称, 銘柄, 종목명, 종목, id, unique id, item id""",
    "group": """
        group, groups, industry, sector, gics sector, gics industry, gics sub industry,
        industry name, gics sector name, sector name, industry group, subindustry, gsector,
        gind, siccd, sic, naics, icb, industry code, sector code, branche, sektor, secteur,
        industrie, settore, setor, industria, sektör, branża, ngành, сектор, отрасль, 行业,
        所属行业, 行业名称, 申万行业, 板块, 產業, 產業別, 行業, 業種, 業種名, 33業種区分,
        セクター, 업종, 업종명, 섹터""",
    "board": "series, scty srs, ch series, board id, board",
    "open": """
        open, opening, opn, frst, otwarcia, mid o, open prc, dly open, prcod, oppr, mopnprc,
        opnprc, s dq open, ch opening, first, bid open, open bid, mid open, eröffnung, eröffn,
        eröffnungskurs, erster, erster kurs, start, anfang, ouverture, ouv, premier, apertura,
        abertura, pre abe, aper, openingskoers, öppning, öppningskurs, åpning, åbning, avaus,
        otwarcie, otevření, nyitó, açılış, mở cửa, giá mở cửa, mở, pembukaan, buka, открытие,
        откр, открытия, άνοιγμα, افتتاح, الافتتاح, פתיחה, เปิด, ราคาเปิด, 开盘, 开盘价, 今开,
        今开盘, 开, 開盤, 開盤價, 開市, 開市價, 始値, 寄付, 시가, tdd opnprc, stck oprc""",
    "high": """
        high, highest, hgh, mid h, hi, max, maximum, ask hi, dly high, prchd, hipr, hiprc,
        s dq high, ch trade high, bid high, high bid, mid high, hoch, höchst, höchstkurs,
        tageshoch, hoechst, plus haut, haut, máximo, máxima, máx, pre max, massimo, alto, hoog,
        hoogste, högst, högsta, högsta kurs, høy, høyeste, høj, ylin, najwyższy, maks,
        maksymalny, maksimum, yüksek, en yüksek, cao, cao nhất, giá cao nhất, tertinggi,
        максимум, макс, максимальная, υψηλό, أعلى, الأعلى, גבוה, สูงสุด, ราคาสูงสุด, 最高,
        最高价, 高, 最高價, 高値, 고가, tdd hgprc, stck hgpr""",
    "low": """
        low, lowest, lw, mid l, lo, min, minimum, bid lo, dly low, prcld, lopr, loprc,
        s dq low, ch trade low, bid low, low bid, mid low, tief, tiefst, tiefstkurs, tagestief,
        plus bas, bas, mínimo, mínima, pre min, bajo, laag, laagste, lägst, lägsta,
        lägsta kurs, lav, laveste, alin, najniższy, minimalny, düşük, en düşük, thấp,
        thấp nhất, giá thấp nhất, terendah, минимум, мин, минимальная, χαμηλό, أدنى, الأدنى,
        נמוך, ต่ำสุด, ราคาต่ำสุด, 最低, 最低价, 低, 最低價, 安値, 저가, tdd lwprc, stck lwpr""",
    "close": """
        close, closing, close last, cls, official close, unadjusted close, raw close,
        close raw, close unadj, dly close, prccd, prccm, clpr, mclsprc, wclsprc, clsprc,
        s dq close, ch closing, schluss, schlusskurs, clôture, clot, fermeture, cierre,
        fechamento, fech, fecho, pre ult, chiusura, slot, slotkoers, stängning, stängningskurs,
        slutkurs, sluttkurs, lukkekurs, luk, päätös, päätöskurssi, zamknięcie, zamknięcia,
        závěr, záró, záróár, kapanış, đóng cửa, giá đóng cửa, penutupan, tutup, закрытие,
        закрытия, закр, κλείσιμο, إغلاق, الإغلاق, נעילה, שער נעילה, ปิด, ราคาปิด, 收盘, 收盘价,
        今收盘, 今收, 收, 收盤, 收盤價, 收市, 收市價, 收市价, 終値, 引値, 종가, tdd clsprc,
        stck clpr, mid close, close mid, bid close, close bid, closing bid, mid c, ask close,
        close ask, ufficiale, last, last trade, last traded, last sale, ltp, trade price,
        stock price, share price, nav per share, index level, último negócio, последней сделки,
        trdprc 1, zuletzt, letzter, letzter kurs, dernier, último, última, últ, laatste,
        senaste, senast, siste, sidste, seneste, viimeisin, ostatnio, ostatni, şimdi, son,
        lần cuối, terakhir, послед, последняя, τελευταία, اخر سعر, ล่าสุด, 最新价, 最新, 现价,
        現在値, 현재가, settle, settlement, 结算价, 結算價, 清算値, price, prices, prc,
        dly prc, mth prc, px, kurs, preis, cours, prix, precio, preço, cotação, cotización,
        prezzo, koers, pris, cena, fiyat, giá, harga, цена, курс, 价格, 價格, 価格, 株価, 가격,
        nav, 单位净值, 基準価額, index value, mid""",
    "adj_close": """
        adj close, adjusted close, close adj, close adjusted, adjusted closing,
        adjustment close, adj c, adjusted, adj, split adjusted close, s dq adjclose, close hfq,
        hfq close, close qfq, qfq close, tot return index gross dvds,
        tot return index net dvds, total return index,
        tot return ind, return index, total return price,
        adjprcwd, adjclpr2, adjclpr1, bereinigter schlusskurs, schluss bereinigt,
        clôture ajustée, ajusté, cierre ajustado, cierre ajus, ajustado, fechamento ajustado,
        chiusura aggiustata, giá điều chỉnh, düzeltilmiş kapanış, скорр закрытия, 复权收盘价,
        后复权收盘价, 前复权收盘价, 收盘价后复权, 收盘价前复权, 复权价, 還原收盤價,
        經調整收市價, 調整後終値, 調整済み終値, 終値調整値, 修正終値, 수정종가, 수정주가""",
    "volume": """
        volume, vol, real volume, total volume, trade volume, trading volume, traded volume,
        volume traded, share volume, shares traded, total traded quantity, tot trd qty,
        ttl trd qnty, ttl tradg vol, ch tot traded qty, traded quantity, no of shares,
        no of shrs, number of shares, dly vol, mth vol, cshtrd, trdvol, dnshrtrd, s dq volume,
        acvol uns, base volume, volume from, vo, quantidade, qua tot, candle acc trade volume,
        umsatz in stück, объем торгов, quantity, qty, stück, stücke, stuecke, stückzahl,
        volumen, quantité, titres échangés, títulos, volumi, volym, volum, wolumen, objem,
        hacim, hac, khối lượng, kl, объем, объём, όγκος, الحجم, ปริมาณ, 成交量, 交易量, 总手,
        成交股數, 成交股数, 成交数量, 出来高, 売買高, 거래량, acc trdvol, acml vol,
        tick volume, tick vol""",
    "score": """
        score, scores, prediction, predictions, pred, y pred, y hat, predicted,
        predicted return, signal, alpha, factor, forecast, probability, prob, value, 得分, 分数,
        因子值, 预测值""",
}

# Numbers that stay with a company for life, and codes that a split or a move may change.
PERMANENT_IDS = """
    permno, lpermno, permaticker, perm id, fsym id, composite figi, figi, conid, sid, security id,
    simfin id, gvkey, company id"""
SECURITY_CODES = "isin, code isin, isin code, cusip, ncusip"

# What a file may know of returns. Changes may leave out dividends, and need a "%" or a name here.
TOTAL_RETURNS = """
    tr, dly ret, mth ret, dretwd, wretwd, mretwd, dret, monret, trt1m, ri, tri, tr index,
    day to day tot return gross dvds, rendite, rendement, retorno, 收益率, 日收益率, 月收益率,
    回报率, 수익률"""
# Any name of one of the first words, and none but the second, is a bar's own return too.
RETURN_WORDS = "ret, rets, return, returns, rtn, logret, totret, totalreturn"
RETURN_QUALIFIERS = """
    total, tot, daily, weekly, monthly, stock, price, simple, log, pct, percent, in, adj, adjusted,
    raw, gross, net, holding, period, 1d"""
CHANGES = """
    pct chg, pct change, change pct, chg pct, percent change, change percent, p change, chg pct 1d,
    s dq pctchange, change ratio, retindex, 涨跌幅, 漲跌幅, 騰落率, 등락률"""
PERCENT_CHANGES = "change, chg, var, variation, variação, veränderung, изм, 변동, 前日比"
OTHER_RETURNS = (
    "ret exc, exret, excess return, excess ret, retx, dly retx, mth retx, dretnd, mretnd"
)
DELISTING_RETURNS = "dlret, del ret, delisting return, delisting ret, delist return, delist ret"
PREVIOUS_CLOSES = """
    pre close, prev close, previous close, prior close, prev cls, prev cl pr, prvs clsg pric,
    s dq preclose, pre close price, prev close price, reference price, 前收盘价, 前收盘, 前收,
    昨收, 昨收价, 昨收盘, 昨日收盘价, 기준가"""
FACTORS = """
    factor, cfacpr, dly cum fac pr, mth cum fac pr, ajexdi, ajexm, trfd, trfm, 調整係数"""
# Other names of factors, without their spaces. Those of volumes and share counts are none.
FACTOR_PATTERN = (
    r"(?!.*(?:vol|sh(?:a?r|s)))"
    r"(?:.*(?:adj|cum|[hq]fq|price|return).*(?:factor|coef\w*|multiplier)|cum.*(?:split|adj)\w*|.*复权因子)"
)
SPLITS = "split factor, split coefficient, split ratio, split, splits, stock split, stock splits"
DIVIDENDS = """
    dividend, dividends, div, div cash, cash div, cash dividend, dividend amount, ex dividend,
    distribution, distributions, divamt, divd, dly ord div amt"""

# In other dated data: when a value became known, the period that it is about, and its name.
PUBLISHED = """
    available date, date available, f ann date, ann date, ann dt, announcement date, announce date,
    anndats, publication date, publish date, published, published at, pub date, public date,
    release date, released, filing date, filling date, date filed, filed, accepted date, datekey,
    rdq, reported date, disclosed date, realtime start, 实际公告日期, 公告日期, 发布日期, 披露日期,
    開示日, 공시일"""
PERIOD_ENDS = """
    period end, period end date, period ending, fiscal date ending, fiscal period end, end date,
    quarter end, report period, stat date, calendar date, data date, report date, accper, 报告期,
    截止日期"""
ITEMS = "variable, field, item, indicator, metric, measure, series, series id, tag, concept, 指标"

# The columns of a list of members, and of holdings.
STARTS = """
    start, start date, start datetime, start time, from, from date, date from, valid from, begin,
    begin date, beg dt, first, first date, in, in date, entry, entry date, added, date added,
    add date, joined, since, inclusion date, effective from, mbr start dt, s con indate, opt in,
    list date, von, 纳入日期, 调入日期, 开始日期, 起始日期, 入选日期, 上市日期, 開始日, 採用日"""
ENDS = """
    end, end date, end datetime, end time, ending, to, to date, date to, valid to, thru, thru date,
    through, until, end dt, last, last date, out, out date, exit, exit date, removed, date removed,
    remove date, removal date, left, exclusion date, effective to, mbr end dt, s con outdate,
    opt out, delist date, bis, 剔除日期, 调出日期, 结束日期, 截止日期, 退市日期, 終了日, 除外日"""
SHARES = """
    shares, held, position, positions, holding, holdings, shares held, quantity held, position size,
    net position, current position, pos, 持仓数量, 持仓, 股票余额, 证券数量, 股份余额, 当前持仓,
    持股数量, 保有数量, 保有株数, 보유수량, bestand, quantity, qty, net qty, net quantity, units,
    share quantity, number of shares, no of shares, num shares, share count, size, stück, stückzahl,
    anzahl, nominal, quantité, cantidad, quantità, aantal, antal, 数量, 股数, 株数, 수량"""

# Words that leave a name's meaning as it is: "Closing Price", "PX_LAST", "Cours de clôture".
FILLERS = """
    price, prices, pric, prc, px, rate, value, index, daily, day, days, todays, s, stock, share,
    quote, the, of, in, de, di, do, da, d, du, kurs, cours, precio, preço, prezzo, koers, fiyatı,
    fiyat, harga, цена, giá, pris, preis, trade, cf, tr, utc, gmt, est, et, cet, ist, jst, local"""

# The same, for languages that join words: "Tageshöchstkurs", "Stängningspris", "日收盘价".
PREFIXES = "tages|dags|当日|今日|日|당일"
SUFFIXES = "kurs|preis|pris|koers|prijs|price|index|[价價]格?|指[数數]|点位|가격"

CURRENCIES = """
    usd, eur, gbp, gbx, jpy, cny, rmb, hkd, twd, krw, inr, rs, rub, brl, mxn, cad, aud, nzd, chf,
    sek, nok, dkk, pln, try, tl, zar, sgd, idr, vnd, thb, usdt, 元, 円, 원"""

# Datastream's fields, in brackets after each symbol.
DATATYPES = {
    "P": "close",
    "RI": "adj_close",
    "PO": "open",
    "PH": "high",
    "PL": "low",
    "VO": "volume",
}

# Real tickers that also spell a close. Among other tickers, that is what they are.
TICKERS = ("CLS", "PX", "NAV", "SON", "MID", "LUK", "SLOT", "ADJ")

# A line for each month. Any start of a name that fits one month alone counts too.
MONTHS = """
    january januar jänner janvier enero janeiro gennaio januari января январь styczeń stycznia ocak
    february februar février febrero fevereiro febbraio februari февраля февраль luty lutego şubat
    march märz mrz maerz mars marzo março maart mrt maret марта marzec marca mart
    april avril abril aprile апреля апрель kwiecień kwietnia nisan
    may mai mayo maio maggio mei maj maja мая май mayıs
    june juni juin junio junho giugno июня июнь czerwiec czerwca haziran
    july juli juillet julio julho luglio июля июль lipiec lipca temmuz
    august août agosto augustus augusti agustus августа sierpień sierpnia ağustos
    september septembre septiembre setembro settembre сентября сентябрь wrzesień września eylül
    october oktober octobre octubre outubro ottobre октября октябрь październik października ekim
    november novembre noviembre novembro ноября ноябрь listopada kasım
    december dezember décembre diciembre dezembro dicembre desember декабря декабрь grudnia aralık
"""

# Words in a date that add nothing to it.
DATE_FILLERS = """
    de of г года 年 月 日 년 월 일 民國 民国 一 二 三 四 五 六 mo di mi do fr sa so
    mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday"""

# What may stand beside a number without changing it, apart from currencies and their signs.
UNITS = "p c r us hk nt a s kr zł fr rp руб 手 股 株 주"

# The year before the first of each Japanese era.
ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "r": 2018, "h": 1988, "s": 1925}

# What follows a number to scale it.
MULTIPLES = {
    **dict.fromkeys(("k", "tsd", "mil", "тыс", "千", "천"), 1e3),
    **dict.fromkeys(("万", "萬", "만"), 1e4),
    **dict.fromkeys(("l", "lakh"), 1e5),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "млн", "百万", "백만"), 1e6),
    **dict.fromkeys(("cr", "crore"), 1e7),
    **dict.fromkeys(("亿", "億", "억"), 1e8),
    **dict.fromkeys(("b", "bn", "md", "mrd", "mld", "млрд"), 1e9),
    **dict.fromkeys(("t", "万亿", "兆", "조"), 1e12),
}
