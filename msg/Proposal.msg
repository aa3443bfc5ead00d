# The sets of K people before repair. N and H are the array's; G is the size of the mode table.
# Send one proposal a person, or one for many, which is faster. A value that cannot be used costs only its person
# their set; an array of the wrong length costs all K.
# A predictor that wants no repair fills only track_ids, modes and offsets.

uint8 WEIGHTING_EQUAL=0            # a repaired set weighs 1 / N a path
uint8 WEIGHTING_EVIDENCE=1         # a path weighs its mode's evidence over its mode's number of paths
uint8 WEIGHTING_AFFINITY=2         # support is repaired and the paths stay; path k weighs sum_g affinity[k, g] n_g / N

string[] track_ids                 # (K) from the array's people.ids
uint8 source                       # one of HypothesisSet's SOURCE_*
uint16[] modes                     # (K x N) labels, below G
float64[] weights                  # (K x N) not negative, with any positive sum; empty for equal weights
float32[] offsets                  # (K x N x H x 2) metres from each person's position
float64[] energies                 # (K x N) lower is better; of support, where there is one; may be empty with no bank
uint16[] ancestors                 # (K x N) the slot that a filter resampled each from; empty for other predictors

# A bank of C candidates for each of the D people who are due for repair, with equally many for each mode.
uint16[] due                       # (D) rising indices into track_ids; may be empty if all K are due, or none
uint8 weighting                    # one of WEIGHTING_*
uint16[] candidate_modes           # (D x C)
float64[] candidate_energies       # (D x C) for a probability p of the mode, send -log(p) / 10
float32[] candidate_offsets        # (D x C x H x 2); empty with WEIGHTING_AFFINITY

# Only with WEIGHTING_AFFINITY.
uint16[] support                   # (K x N) the labels that are repaired
float32[] affinity                 # (D x N x G) not negative
