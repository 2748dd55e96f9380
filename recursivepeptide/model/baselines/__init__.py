"""The slot, CTC and reflection decoders, which the default is compared with."""
