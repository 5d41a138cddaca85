"""Does the report name the right cause, and how does it look?"""
