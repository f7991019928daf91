# @package _global_
# The paper's: every fade is known at once, sites do not disturb each other, and nobody sends.
# Its values are the defaults of the keys, so it sets none.
