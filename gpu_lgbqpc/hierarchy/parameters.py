"""Every number that decides a label of `AutoLGBQPC`, with its reason.

The projection, the division tree and the neighbour search have their own settings, which trade
time against how nearly exact they are. `benchmarks.sensitivity` varies this record, and
`benchmarks.calibration` fits the score of high-dimensional data.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # Sizes that several stages share.
    # The fewest rows that make a group: smaller ones arise by chance.
    min_group: int = 10
    # A set with under this share of the points is rare. It has no shape that matters to the rest.
    # A smaller share of edges says no more than this one, since stray groups have none at all.
    rare_share: float = 0.01
    # A set with over this share is too common to be set aside as exceptions.
    common_share: float = 0.05

    # Balls.
    # A first sample of this many shows whether groups lie plainly apart. Each later one is larger.
    min_landmarks: int = 8192
    # Projected rows get this many, since their classes meet along thin necks. Other rows get the
    # second sample. Either grows if it is too thin.
    projected_landmarks: int = 100_000
    # Flat data gets this many coarse balls, or so many times the root of its rows. Fewer lose
    # thin shapes.
    min_coarse_balls: int = 4096
    coarse_balls_per_root: int = 8
    # A cluster needs about this many balls to stand out.
    balls_per_cluster: int = 32
    # A coarse ball's radius over its scale is about 0.3 on a plane. Above this, balls mix clusters.
    max_overlap: float = 0.45
    # Coarse balls serve unless this share of them overlap, or are clumps themselves.
    max_misfit_share: float = 0.25

    # Clumps.
    # A clump is this many times farther from other points than its own are apart.
    clump_separation: float = 3
    # A jump in a neighbour list counts if chance makes it only once in 2 ** this many lists.
    jump_bits: int = 10
    # However many the dimensions, a smaller jump separates no groups.
    min_separation: float = 1.1
    # Up to this many distinct rows, each repeated, may name categories in any dimension.
    max_categories: int = 1024
    # Counts are a histogram if they differ from their neighbours' by this share of chance, or less.
    histogram_agreement: float = 0.7
    # Even there, a ball counts for at most this many times its neighbours, so no fill value rules.
    max_contrast: float = 4

    # The graph.
    # The neighbour whose distance is a ball's scale. Nearer ones are noisy; others cross valleys.
    # It is also the fewest rows with which clumps are a level of the data.
    scale_neighbor: int = 4
    # From this intrinsic dimension up, between a surface's and a volume's, data is not flat.
    high_dimension: float = 2.64
    # Below this one it lies on lines, where chance leaves far weaker cuts.
    line_dimension: float = 1.33
    # Where neighbours' spacings agree within this factor, the second neighbour gives the scale.
    even_spacing: float = 1.05
    # A rounded column of fewer levels names categories, and may well set clusters apart.
    min_levels: int = 5
    # In many dimensions, an outlier score of 4 lies this many deviations above the median.
    outlier_deviations: float = 1.9

    # Basins.
    # Peaks are sought along so few neighbours that a path rarely leaves a cluster.
    peak_neighbors: int = 3
    # Basins are small enough to lie within one cluster. Linkage runs on one core, so beyond that
    # they grow with the root of the balls.
    balls_per_basin: int = 8
    basins_per_root: int = 12
    # Rounds of label propagation that tidy the basins.
    propagation_rounds: int = 3
    # And those that refine the boundaries of clusters, which move by about the root of that many
    # steps. High-dimensional data is only a few steps across.
    high_dimensional_rounds: int = 6
    flat_rounds: int = 64

    # Splits.
    # A side of fewer observations than this times their cube root is too small beside larger ones.
    size_floor: float = 1.25
    # Sides are isolated if less than this share of one ball's edges joins them. Every cut gains as
    # much, so that all such splits count alike.
    isolated_cut: float = 0.005
    # A ratio up to this is no jump. In one even cloud, conductance changes as much between merges.
    chance_ratio: float = 1.5
    # Beside such a jump, other splits must be sharper by its ratio to this power.
    jump_exponent: float = 0.125
    # The least length of a group, in steps from a ball to its neighbour. A filled disc spans
    # about its square for each ball.
    min_length: float = 0.25
    # A rare side is natural if its split is this many times sharper than the lower quartile.
    rare_contrast: float = 3
    # Outliers are a background if their squared offset from the middle is under this share of
    # their variance.
    background_offset: float = 0.2

    # The high-dimensional score: log2 of the odds is linear in the logarithms of four statistics.
    intercept: float = 6.0
    cut_slope: float = 1.79
    explained_slope: float = -0.97
    fraction_slope: float = 1.31
    size_slope: float = -0.2

    # The score of flat data.
    # The sharpness at which a split is as likely natural as not.
    flat_sharpness: float = 45
    # Along a thin shape a chance break can cut next to nothing, so a cut gains this many balls'
    # edges.
    chance_cut: float = 0.1
    # A valley is measured at this radius in deviations, and at two halvings. Large is sure, and
    # small is deep.
    valley_window: float = 0.7

    # The test for a single cloud.
    # A hole of this many deviations rules it out. It takes less beside a jump in conductance.
    hole_depth: float = 6.75
    # So does a jump of this ratio or, in many dimensions, a split of this prominence. The pieces of
    # one cloud reach about 5.
    prominence: float = 23


DEFAULTS = Parameters()
