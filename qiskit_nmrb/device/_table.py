"""The columns of the table in which the compiled loops look up each propagator."""

WIDTH = 0  # of each block
BLOCKS = 1  # how many there are
LAYOUT = 2  # where their coordinates begin in the indices; -1 if one matrix takes the whole state
ENTRIES = 3  # of its distinct blocks together
MATRICES = 4  # where those begin
SLOTS = 5  # how many derivatives it has
SLOPES = 6  # where those begin
COLUMNS = 7  # where their columns of the Jacobian begin
COUNT = 8
