"""Which kernels a job will call, so that they can be compiled side by side before it starts."""
