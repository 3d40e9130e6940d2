"""Every level that the Background job does not estimate from the clip.

Grey levels run from 0 to 255. Pixels are those of the working size, but in `Looks`, `Plate`, `Unseen`
and `Subspace` those of the smaller size at which the subspace is learned.
"""

WORK_PIXELS = 110_000  # the most at which the model is kept
SUBSPACE_PIXELS = 19_200  # the most at which looks, plates and weights are found
SAMPLE_FRAMES = 80  # from which it is learned
STABLE_SHARE = 0.1  # of the clip: the least for which each place must show the scene
DARK_LEVEL = 8.0  # grey levels, added to both sides of a ratio so that black has one
SMALLEST_NOISE = 1.5  # grey levels: what compression leaves in any video


class Camera:
    CORNERS = 110
    FEWEST_CORNERS = 20
    STILL_PIXELS = 0.5
    AGREEING_SHARE = 0.2  # of the corners, for a warp to count
    ROUGH_MATCH = 0.5  # correlation with the scene, for a shift to count without corners
    STILL_SHARE = 0.12  # of the picture: if so much stays in place, so does the camera
    KEPT_TEXTURE = 0.7  # a block stays in place if it changes by less than this of its contrast
    CALMED_SHARE = 0.25  # of the picture, whose changes a camera's warp must lessen
    SHAKE_GAIN = 1.15  # by this factor, over the clip
    STEP_GAIN = 1.25  # and by this one from a frame to the next
    CHANGED_SHARE = 0.35  # of the picture: a pan changes at least so much
    TRAVEL_SHARE = 0.08  # of the frame's width: a camera that goes further is not fixed


class Looks:
    MOST = 4
    BLOCK_PIXELS = 8
    SAME_TEXTURE = 0.8  # correlation of two blocks
    SAME_LIGHT = 0.06  # relative difference of two blocks, after exposure
    CHANGED_SHARE = 0.3  # of the blocks, for a new look
    FEWEST_FRAMES = 4
    CUT_SHARE = 0.15  # a look without the old texture keeps less of the frame, and lasts longer


class Plate:
    BLOCK_PIXELS = 6
    MAJORITY_WEIGHT = 0.25  # of a block's median distance to all frames, beside an exact repeat
    CLUSTER_WIDTH = 1.5  # times the radius of a cluster's core
    WIDEST_CORE = 4.5  # times the radius of the typical block's core
    COLOUR_WEIGHT = 4.0  # the cost of a block in the objects' colours, beside log distances
    PERIODS = 12  # whose medians are the states of a place
    LEAST_DIFFERENCE = 14.0  # grey levels between two states
    LASTING_SPREAD = 0.15  # of that difference: the most that a state varies within its period
    EDGE_RATIO = 1.3  # how much stronger an object's outline is than the scene's edges along it
    SHORTEST_OUTLINE = 40  # pixels
    LARGEST_REGION = 0.35  # of the frame
    FULL_FRAMES = 21  # whose median is the plate at full size
    FULL_BYTES = 250_000_000


class Unseen:
    FEWEST_FRAMES = 12
    WIDEST = 21  # pixels
    LOOSENESS = 2.0  # times that of the surroundings
    OBJECT_LIKENESS = 0.3  # the log odds from which a colour is the objects'
    COVERED_SHARES = (0.9, 0.5, 0.25)  # of the frames: in, around and beside an object that stays
    NOTED_SHARE = 0.04  # of the frame: filling in more gets a note
    TREND = 2.0  # the change over half of the clip, in changes from one frame to the next


class Subspace:
    MOST_RANK = 8
    ROUNDS = 3
    DIMMEST_WHITE = 180.0  # grey levels: a darker clip is brightened to this for learning
    MOST_GAIN = 4.0
    FAINTEST_LIGHT = 0.2  # grey levels, as a root mean square over the clip
    FRAMES_PER_LIGHT = 8
    RIDGE_FRAMES = 0.5
    OUTLIER_RATIO = 3.5  # times the usual residual
    LEAST_RESIDUAL = 1.2  # grey levels
    CORE_CONTRAST = 0.4  # of the clip's contrast: some of every object reaches it
    CORE_SHARE = 0.05  # that much of it


class Noise:
    COARSE_PIXELS = 7
    POOLING_PIXELS = 1.5
    FLOOR_SHARE = 0.05  # of the clip's contrast
    FLOOR_LIMITS = (1.0, 4.0)  # grey levels
    USUAL_FLOOR = 3.0  # where a clip has no objects to measure
    CHROMA_FLOOR = 0.55  # of luma's
    BRIGHTNESS_SHARE = 0.01


class Light:
    PROBES = 2000  # pixels from which a frame's light is found
    INLIER_SIGMAS = 2.5
    PRIOR_PROBES = 20.0  # the weight of the usual light, in matching pixels
    EXPLAINED_SHARE = 0.55  # of the frame, for an unusual light to be accepted
    DRIFT_RATE = 0.02  # the share of a lasting change that is taken on in each frame
    CALM_SIGMAS = 3.0


class Shadows:
    SOFT_RATIOS = (0.55, 0.82, 1.0, 1.22)  # the prior: it rises, holds and falls between these
    SOFT_SHARE = 0.8  # at its top
    PRIOR_PLACES = 10.0  # its weight, in textured pixels
    LIKELY = (
        0.2,
        0.5,
    )  # shares of shadow between which a kind of change goes from object to shadow
    TEXTURE = 0.02  # the contrast at which a pixel's texture counts half
    SMOOTH_SLOPE = 0.04  # relative change from pixel to pixel; from twice this it is a new edge
    PENUMBRA_PIXELS = 3
    CASTER_SHARE = (
        0.5  # of the strongest changes: unless so many are objects, nothing casts shadows
    )


class Mask:
    THRESHOLD_SIGMAS = 4.5  # at the middle sensitivity
    SENSITIVITY_FACTOR = 2.2  # from there to either end
    COLOUR_WEIGHT = 0.7  # the natural log of the most by which a colour moves the threshold
    ALARM_SIGMAS = (2.0, 4.5)  # at the coarse scale: the pixels whose colours count as false alarms
    HALO_SHARE = 0.3  # of the strongest residual nearby: less is that one's blur
    CAMOUFLAGE = (
        0.45  # the evidence against an unchanged or shaded pixel; a changed one has up to 1
    )
    OUTLINE_COST = (0.5, 2.4)  # for each pixel of length: along a new edge, and elsewhere
    STEPS = 26
    SEED_LEVEL = 2.0  # thresholds: a region is kept if enough of it is this clear
    SEED_SHARE = 0.03
    BROAD_LEVEL = 1.4  # or if it is this clear at the coarse scale over BROAD_PIXELS
    BROAD_PIXELS = 250
    LARGEST_HOLE = 1 / 30  # of the frame
    SMALLEST_OBJECT = 1 / 8000  # of the frame


class Ghosts:
    FRAMES = 13  # whose masks are judged
    EDGE_RATIO = 2.0  # how much stronger an edge must be in one picture than in the other
    FAINTEST_EDGE = 5.0  # grey levels
    BAR_LEVEL = 20.0  # grey levels: a row or column that stays darker is a black bar
    LASTING_SHARE = 0.15  # of the frames, in which a ghost's outline is at one place
    SHORTEST_OUTLINE = 100  # pixels in a frame: less says little
    USUAL_SHARE = 0.05  # of the outlines: more is a ghost
    MENDED_SHARE = 0.01  # a guessed scene must leave less


class Specks:
    SIGMAS = 5.0
    EDGE_SHARE = 0.3  # of the plate's local range, which the least tremor turns into a residual
    WIDEST = 7  # working pixels
    SMALLEST = 4  # pixels at full size
    AREA_SHARE = 0.2  # of all that moves, for a clip to be about specks


class Published:
    RANK = 10  # Zhao 2015, section IV-E
    FALSE_ALARMS = 1e-3  # the share of Laplace noise that passes the threshold
    SMALLEST_MEDIAN = 0.6  # grey levels, of the residuals
    MOST_ENTRIES = 32_000_000  # pixels × frames that are factorized
