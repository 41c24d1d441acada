"""The algorithm of Beigi et al. (WSDM 2019) and what we add to it. No I/O, and numpy only."""
