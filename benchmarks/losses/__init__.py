"""Does the loss train a better network, and can it be fooled?"""
