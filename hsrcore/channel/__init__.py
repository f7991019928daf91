"""Path loss, shadowing and fading, and the random streams behind them."""
