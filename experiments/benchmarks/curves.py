"""Each search's quality against its time, beside its peer's."""

from pathlib import Path

from experiments.benchmarks.measure import timed
from experiments.benchmarks.searches import LEVEL, SEARCHES

FIGURE = Path("out/bench/searches.png")


def draw():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, panels = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
    for axes, make in zip(panels.flat, SEARCHES.values(), strict=True):
        _compare(axes, make())
    FIGURE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(FIGURE, dpi=100)
    print(f"\nquality against time: {FIGURE}")


def _compare(axes, search):
    peer = search.peer_name.partition(",")[0].replace("`", "")
    sides = ("arraysynth", search.ours, search.efforts), (peer, search.peer, search.lengths)
    for name, run, lengths in sides:
        run(lengths[0])  # so that no time holds compilation or imports
        times, figures = zip(*(timed(lambda n=n, run=run: run(n)) for n in lengths), strict=True)
        axes.plot(times, figures, "o-", label=name)
    quality = "sidelobes (dB)" if search.figure == LEVEL else "matching cost"
    axes.set(title=search.work, xscale="log", xlabel="time, warm (s)", ylabel=quality)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.title.set_fontsize("medium")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
