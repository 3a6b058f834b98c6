"""The report's topics. Each module's `add` analyses the work and fills its section."""
