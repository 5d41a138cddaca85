"""Does the joint enhancer make speech easier to understand?"""
