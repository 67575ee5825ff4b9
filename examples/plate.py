"""The compliance of an elastic plate with a random stiffness field, on four meshes."""

from matplotlib.figure import Figure

import mfdist

problem = mfdist.problems.elasticity(fine_cells=64)
budget = 100 * problem.high.cost

results = {
    method: mfdist.estimate(problem, budget, method=method, rng=0, progress=True)
    for method in ("aetc-d", "chain", "ecdf")
}
print(results["aetc-d"], results["chain"], sep="\n\n\n")

figure = Figure(figsize=(11, 3.6), layout="constrained")
titles = {"ecdf": "Plain sampling", "aetc-d": "AETC-d", "chain": "The chain"}
for ax, (method, title) in zip(
    figure.subplots(1, 3, sharex=True, sharey=True), titles.items(), strict=True
):
    results[method].plot.cdf(ax).set_title(title, loc="left", weight="bold")
    ax.set_xlabel("compliance")
figure.suptitle("The same budget, 100 fine solves, spent three ways")
figure.savefig("demo.png", dpi=110)
print("\nPlot: demo.png")
