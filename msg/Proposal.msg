# One person's set before repair. N and H are the array's; G is the size of the mode table.
# A predictor that wants no repair fills only track_id, modes and offsets.

uint8 WEIGHTING_EQUAL=0            # a repaired set weighs 1 / N a path
uint8 WEIGHTING_EVIDENCE=1         # a path weighs its mode's evidence over its mode's number of paths
uint8 WEIGHTING_AFFINITY=2         # support is repaired and the paths stay; path k weighs sum_g affinity[k, g] n_g / N

string track_id                    # one of the array's people.ids
uint8 source                       # one of HypothesisSet's SOURCE_*
uint16[] modes                     # (N) labels, below G
float64[] weights                  # (N) not negative, with any positive sum; empty for equal weights
float32[] offsets                  # (N x H x 2) metres from the person's position
float64[] energies                 # (N) lower is better; of support, where there is one; may be empty with no bank
uint16[] ancestors                 # (N) the slot that a filter resampled each from; empty for other predictors

# The bank of C candidates. Fill it when repair is due, with equally many candidates for each mode.
uint8 weighting                    # one of WEIGHTING_*
uint16[] candidate_modes           # (C)
float64[] candidate_energies       # (C) for a probability p of the mode, send -log(p) / 10
float32[] candidate_offsets        # (C x H x 2); empty with WEIGHTING_AFFINITY

# Only with WEIGHTING_AFFINITY.
uint16[] support                   # (N) the labels that are repaired
float32[] affinity                 # (N x G) not negative; sent with the bank
