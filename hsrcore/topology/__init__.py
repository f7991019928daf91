"""Where things stand: the base stations, the train and its antennas."""
