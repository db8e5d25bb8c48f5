"""The definitions that both routes start from: moments, hyperpriors and restrictions.

They state a prior's numbers. Nothing here works out a posterior.
"""
