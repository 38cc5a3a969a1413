"""One module for each piece of software that solves: HiGHS, PIQP, and the others that linopy knows."""
