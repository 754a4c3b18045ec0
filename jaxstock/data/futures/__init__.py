"""What futures need: sessions, rolls, thin contracts and the forecast task's labels."""
