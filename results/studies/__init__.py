"""The runs that ask what each part of a paper adds. Each study has its `RUNS` and `TABLES`."""
