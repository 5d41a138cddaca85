"""Do the measures agree with listeners?"""
