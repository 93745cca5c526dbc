from trestore.solvers.tv import solve_tv as solve_patch
