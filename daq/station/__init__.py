"""A station: it cuts and judges welds, ends lives, opens doubts and takes the operator's commands. No I/O."""
