"""How the engine is compiled and cached. It holds no radio physics."""
