"""Draw the stages of `AutoLGBQPC` on scikit-learn's digits, for docs/algorithm.md."""

import argparse

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

from gpu_lgbqpc import plot
from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.explain.layout import lay_out_rows
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.neighbors.knn import knn_graph

FIGURE_NEIGHBORS = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", help="the file to write")
    X, truth = load_digits(return_X_y=True)
    model = AutoLGBQPC().fit(X)
    places = np.empty((model.n_balls_, 2))
    places[model.balls_.membership] = lay_out_rows(X)
    near = knn_graph(get_backend("numpy"), model.balls_.centers).on_host.ball[:, :FIGURE_NEIGHBORS]
    edges = np.stack([places.repeat(FIGURE_NEIGHBORS, axis=0), places[near.ravel()]], axis=1)

    figure = Figure((12, 3.3), dpi=100, layout="constrained")
    graph, basins, dendrogram, clusters = figure.subplots(1, 4)
    graph.add_collection(LineCollection(list(edges), colors="0.5", linewidths=0.2))
    graph.scatter(*places.T, 2, "0.15")
    graph.set_title(f"1. Neighbours of {model.n_balls_:,} balls")
    basins.scatter(*places.T, 4, model.ball_basins_ % 20, cmap="tab20")
    basins.set_title(f"2. {model.n_basins_} basins around peaks")
    plot.dendrogram(model, ax=dendrogram)
    dendrogram.set_title("3. Average linkage, pruned")
    clusters.scatter(*places.T, 4, model.ball_labels_, cmap="tab20")
    clusters.set_title(
        f"4. {model.n_clusters_} clusters, ARI {score(truth, model.labels_).ari:.0f}"
    )
    for ax in (graph, basins, clusters):
        ax.set(xticks=[], yticks=[])
    figure.savefig(parser.parse_args().picture)


if __name__ == "__main__":
    main()
