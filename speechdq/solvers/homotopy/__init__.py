"""The l1-HOUDINI homotopy. (The name ``solvers.houdini`` belongs to the function.)"""
