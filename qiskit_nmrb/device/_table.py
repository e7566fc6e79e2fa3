"""The columns of the table in which the compiled loops look up each family of propagators."""

FIRST = 0  # the number of its first propagator
WIDTH = 1  # of each block
BLOCKS = 2  # how many blocks act on a state
LAYOUT = 3  # where their coordinates begin in the indices, or one of the two values below
ENTRIES = 4  # of a propagator's distinct blocks together
SLOTS = 5  # how many derivatives a propagator has, as a multiple of four
COLUMNS = 6  # where their columns of the Jacobian begin
ONWARD = 7  # the address of the matrices
BACK = 8  # the address of their transposes
SLOPES = 9  # the address of their derivatives
COUNT = 10

DENSE = -1  # one matrix acts on each consecutive group of WIDTH coordinates
PERMUTING = -2  # the same, for a matrix that is a signed permutation
SHUFFLED = 16  # the width of a signed permutation
