"""Every number that decides a label of `AutoLGBQPC`, with its reason.

Each decision has a parameter of its own, even where two have the same value. The projection, the
division tree and the neighbour search have their own settings, which trade time against how nearly
exact they are. `benchmarks.sensitivity` varies this record, and `benchmarks.calibration` fits the
score of high-dimensional data.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # Coarse balls, which hold many rows each.
    # Flat data gets this many, or so many times the root of its rows. Fewer lose thin shapes.
    min_coarse_balls: int = 4096
    coarse_balls_per_root: int = 8
    # A cluster needs about this many balls to stand out.
    balls_per_cluster: int = 32
    # A coarse ball is a sign of a cluster if it is the densest of its neighbours, and this many
    # times as dense as one of them.
    peak_contrast: float = 4
    # A ball's radius over its scale is about 0.3 on a plane. Above this range it mixes clusters,
    # and below it the ball is a clump.
    min_overlap: float = 1 / 6
    max_overlap: float = 0.45
    # Coarse balls serve unless this share of the rows is in balls outside that range.
    max_misfit_share: float = 0.25
    # A ball of fewer rows has a radius by chance, and is not judged.
    min_judged_rows: int = 10
    # Nor does a ball count for more than this many usual ones, so that no fill value decides.
    max_judged_ratio: float = 10
    # Fine balls replace coarse ones of which this share lies in clumps.
    max_clumped_share: float = 0.05

    # Landmarks, around which fine balls form.
    # A first sample of this many shows whether groups lie plainly apart.
    min_landmarks: int = 8192
    # Each later sample, or set of coarse balls, is this many times larger.
    growth: int = 4
    # Projected rows get this many, since their classes meet along thin necks. Other rows get the
    # second sample. Either grows if it is too thin.
    projected_landmarks: int = 100_000
    # Every cell of the first sample gives this many landmarks, so that no rare region goes without.
    landmarks_per_cell: int = 32
    # A sample serves if no more than this share of it lies outside all separated groups. The first
    # sample is small, so it must meet the stricter limit.
    max_unseparated_first: float = 0.05
    max_unseparated_later: float = 0.25
    # The first sample does not serve if its groups have more density peaks each, since they then
    # have groups within them.
    max_peaks_per_group: float = 3
    # A sample is too thin if over this share of it is in groups too small to fill a list.
    thin_share: float = 0.05
    # So is one whose intrinsic dimension varies by this factor with the rank of the neighbours,
    # since its groups then end within the lists.
    uneven_dimension: float = 1.5
    # The search for groups that a sample missed ends when they hold under this share of the rows,
    # or when it finds fewer new landmarks than the second number.
    max_missed_share: float = 0.01
    min_added_landmarks: int = 10
    # Added landmarks that join no group distort the density. Over this share, they are taken out.
    max_idle_share: float = 0.01

    # Clumps, which are near copies.
    # A clump is this many times farther from other points than its own are apart.
    clump_separation: float = 3
    # A jump in a neighbour list counts if chance makes it only once in 2 ** this many lists.
    jump_bits: int = 10
    # A clump holds at most this share of the points, unless it is too small to fill a list.
    max_clump_share: float = 0.01
    # Where clumps hold this share of the points, their usual width is used to find the rest.
    common_clump_share: float = 0.05
    # A diffuse set that is found in that way is a cluster if it has this share of the points.
    diffuse_cluster_share: float = 0.05
    # A contraction is worth a new graph if it removes this share of the points, or has a clump of
    # so many.
    min_contracted_share: float = 0.01
    notable_clump: int = 10
    # No contraction leaves fewer points than this, since so few show no clusters.
    min_points_left: int = 20
    # A clump of this many times the usual rows can be a cluster by itself.
    standalone_rows: int = 10
    # It must also be this many times as far from other points as is usual.
    standalone_spacing: float = 1.5

    # Separated groups, which are set apart by a smaller jump than clumps are.
    # However many the dimensions, a smaller jump separates no groups.
    min_separation: float = 1.1
    # At most this share of a group's lists may lead out of it.
    max_leaving_share: float = 0.25
    # A set with over this share of the points is no group, but the bulk of the data.
    max_group_share: float = 0.25
    # Small groups are sought if this share of the lists has a jump, and approximate lists are
    # mended first if the second share has.
    min_jump_share: float = 0.01
    mending_jump_share: float = 0.25
    # Groups are contracted if they hold this share of the points, and most are too small to divide.
    min_grouped_share: float = 0.75

    # Masses.
    # Counts are a histogram if they differ from their neighbours' by this share of chance, or less.
    histogram_agreement: float = 0.7
    # The mass of a point is capped at this multiple of its neighbours' mass. Otherwise one very
    # common value, such as a 0 that marks missing data, would become the only density peak.
    max_contrast: float = 4

    # The graph.
    # A small table lists this many neighbours for each root of its points, and at least the second
    # number. Longer lists would reach across its few clusters.
    neighbors_per_root: float = 1
    min_neighbors: int = 4
    # The neighbour whose distance is a point's scale. Nearer ones are noisy; others cross valleys.
    scale_neighbor: int = 4
    # From this intrinsic dimension up, between a surface's and a volume's, data is not flat.
    high_dimension: float = 2.64
    # Below this one it lies on lines, where chance leaves far weaker cuts.
    line_dimension: float = 1.33
    # Points that lie within this share of their scale from a space of three dimensions are treated
    # as if they had three features.
    negligible_thickness: float = 0.25
    # Where neighbours' spacings agree within this factor, the second neighbour gives the scale.
    even_spacing: float = 1.05
    # A rounded column of fewer levels names categories, and may well set clusters apart.
    min_levels: int = 5

    # Outlier scores.
    # In many dimensions, a score of 4 lies this many deviations above the median.
    outlier_deviations: float = 1.9
    # The densest points, up to this share, weigh no more than the next in what is usual.
    densest_share: float = 0.01
    # A cluster sets its own standard if under this share of its edges' weight leaves it.
    own_standard_cut: float = 0.005
    # A clump with this share of the rows, and at least so many, is too common to be an outlier.
    common_row_share: float = 0.05
    min_common_rows: int = 10

    # Basins.
    # Peaks are sought along so few neighbours that a path rarely leaves a cluster.
    peak_neighbors: int = 3
    # Basins are small enough to lie within one cluster. Linkage runs on one core, so beyond that
    # they grow with the root of the points. A small table still gets the last number.
    points_per_basin: int = 8
    basins_per_root: int = 12
    min_basins: int = 16
    # Up to this many points, each is a basin, since a single misplaced point matters there.
    max_single_basins: int = 64
    # Rounds of label propagation that tidy the basins.
    propagation_rounds: int = 3

    # Splits.
    # A side of fewer observations than this times their cube root is too small beside larger ones.
    size_floor: float = 1.25
    # The fewest observations that make a group. Smaller ones arise by chance.
    min_group: int = 10
    # Sides are isolated if less than this share of one point's edges joins them. On a line, the
    # second share applies.
    isolated_cut: float = 0.005
    isolated_cut_on_lines: float = 0.005 * 0.005
    # Every cut gains this share of one point's edges, so that all isolated splits count alike.
    cut_offset: float = 0.005
    # A ratio up to this is no jump. In one even cloud, conductance changes as much between merges.
    chance_jump: float = 1.5
    # Beside such a jump, other splits must be sharper by its ratio to this power.
    jump_exponent: float = 0.125
    # The least length of a group, in steps from a point to its neighbour. A filled disc spans
    # about its square for each point.
    min_length: float = 0.25
    # Outliers are a background if their squared offset from the middle is under this share of
    # their variance.
    background_offset: float = 0.2

    # Small groups that lie apart.
    # They are clusters where together they hold this share of the observations.
    common_group_share: float = 0.05
    # Clumps of this many rows are a level of the data, if most points are such clumps.
    level_clump_rows: int = 4
    # Equal rows at up to this many places may name categories, in any dimension.
    max_categories: int = 1024
    # Those clumps are the clusters if one cluster would otherwise hold this share of them.
    shapeless_share: float = 0.95
    # They are also the clusters if a projection shows a shape that all features do not: one with a
    # variance ratio under this, where chance gives 1.
    min_variance_ratio: float = 1.5

    # The high-dimensional score: log2 of the odds is linear in the logarithms of five statistics.
    intercept: float = 6.0
    cut_slope: float = 1.79
    explained_slope: float = -0.97
    fraction_slope: float = 1.31
    size_slope: float = -0.2
    crowding_slope: float = 4.0
    # The normalised cut and the cut fraction gain this much, since less says no more.
    share_offset: float = 0.01
    # Groups are crowded if even the best split explains under this share of the variance.
    crowded_explained: float = 1 / 32

    # The score of flat data.
    # The sharpness at which a split is as likely natural as not.
    flat_sharpness: float = 45
    # Along a thin shape a chance break can cut next to nothing, so a cut gains this many points'
    # edges.
    chance_cut: float = 0.1
    # A valley is measured at this radius in deviations, and at two halvings. Large is sure, and
    # small is deep.
    valley_window: float = 0.7
    # Each window gains this many rows, so that the ratio of two small counts says little.
    valley_rows: float = 10

    # The test for a single cloud.
    # A hole of this many deviations rules it out. It takes less beside a jump in conductance.
    hole_depth: float = 6.75
    # The smallest window in which a hole is sought, in points.
    min_window: int = 10
    # A jump of this ratio rules out a cloud without any hole.
    decisive_jump: float = 23
    # So does a split of this prominence, in many dimensions. The pieces of one cloud reach about 5.
    prominence: float = 23
    # So does an isolated split of flat data. On a line, its sides must lie this many of their
    # deviations apart. The halves of an even line lie 3.5 apart.
    line_gap: float = 10
    # In a prominence, the normalised cut gains this much.
    prominence_offset: float = 0.005

    # Boundaries between clusters.
    # Boundaries that cut under this share of all weight have nothing to gain.
    settled_share: float = 1e-4
    # Rounds of label propagation, in which a boundary moves by about the root of that many steps.
    # High-dimensional data is only a few steps across.
    high_dimensional_rounds: int = 3
    flat_rounds: int = 64
    # A cluster is round if its radius is under this many steps, as that of Gaussian noise is.
    round_radius: float = 1.2
    # Between round clusters, points go to the nearest centre for this many rounds.
    lloyd_rounds: int = 6

    # The ranking of the splits.
    # Up to this many natural clusters are joined by their places, which takes all pairs of them.
    top_groups: int = 256
    # Two of them are clearly apart if less than this share of one point's edges joins them.
    clear_cut: float = 0.005
    # Their normalised cut gains this much, so that distance decides among those that no edge joins.
    top_cut_offset: float = 0.001
    # The height of such a merge, in which levels are sought, grows with this power of its mass.
    top_mass_power: float = 0.75
    # Below the natural count, a split ranks by its sides' distance to the power of this many times
    # the intrinsic dimension, over the mean weight between them.
    distance_power: float = 1.5
    flat_distance_power: float = 0.75
    # A count takes a doubtful split only if its smaller side has about this share of the mean
    # cluster's mass, so that a small count is not spent on stray rows.
    min_side_share: float = 0.09

    # Levels.
    # Two levels differ in their counts by at least this factor.
    level_ratio: float = 1.4
    # A gap is the log2 of a ratio of lengths. One wider than this makes a count no likelier.
    max_gap: float = 1
    # A level rivals the natural count if its gap is this share of that count's, and this wide.
    rival_share: float = 0.75
    min_rival_gap: float = 1
    # It must also do more than set a few rows aside: under this share of pairs stay together.
    max_rival_together: float = 0.9


DEFAULTS = Parameters()
