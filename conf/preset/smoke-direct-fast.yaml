# @package _global_
# So few updates would never reach a reversal of the load in a larger pool.
recipe: {pool: 1, batch: 2}
