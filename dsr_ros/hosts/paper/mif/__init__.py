"""The Mutable Intention Filter (Huang et al., RA-L 2021), with a linear or a Warp LSTM decoder."""
