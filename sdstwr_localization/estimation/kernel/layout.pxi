# Which numbers of the state mean what.

cdef enum:  # Every layout begins with these two blocks.
    POSITION = 0
    VELOCITY = 3


@cython.final
cdef class Layout:
    """Named blocks of the state. It never changes, so copies of a filter can share it."""

    cdef dict blocks
    cdef readonly int size

    def __init__(self, dict sizes):
        self.blocks, self.size = {}, 0
        for name, size in sizes.items():
            self.blocks[name] = slice(self.size, self.size + size)
            self.size += size
        if self.size > MAX_STATES:
            raise ValueError(f"a filter holds at most {MAX_STATES} states, not {self.size}")

    def __contains__(self, name):
        return name in self.blocks

    def __getitem__(self, name):
        return self.blocks[name]

    def sizes(self):
        return {name: block.stop - block.start for name, block in self.blocks.items()}

    cpdef int start(self, name):
        """The index of the block's first number, or -1 if there is no such block."""
        block = self.blocks.get(name)
        return -1 if block is None else block.start
