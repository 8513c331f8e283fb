"""They read the filter and report faults, which `fault.recover` mends."""
