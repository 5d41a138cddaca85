"""How fast are they, and in how much memory?"""
