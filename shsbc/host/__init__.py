"""The machines that do the work: their cores, memory and clocks, processes, and Dask clusters."""
