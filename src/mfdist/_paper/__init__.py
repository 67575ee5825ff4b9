"""The oracle quantities and the experiments of Xu and Narayan's paper."""
