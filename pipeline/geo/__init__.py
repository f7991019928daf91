"""A planner's map files: reading lines, tunnels, masts and terrain, and writing a plan.

The libraries for this are the `geo` extra. Files are parsed as the format that their name gives and no other,
so that nothing in them can name a URL.
"""
