# One picture as evidence of vehicles.

int8 STEPS_PER_NAT=16  # the unit of the log-likelihood ratios
int8 UNSEEN=-128       # in vehicle_llr: a pixel that the input does not cover

std_msgs/Header header           # the picture's stamp, and the world frame
uint64 frame                     # how many pictures the graph had received before this one
builtin_interfaces/Time exposed  # when it was taken; differs from the stamp where a recorder pads its rate with repeats
bool fresh                       # false for a repeated, blinded or passed-over picture, which is no evidence

Camera camera    # the input's camera, as calibrated
Camera view      # the working camera: at the same pose, steady, with no distortion, and often with fewer pixels
float64[6] sway  # 2x3, row-major: takes a pixel of camera to where this input picture shows it
float64[2] cast  # how far east and north a shadow falls per metre of height; zero under cloud

# Maps in view, row-major, of view.info.height rows and view.info.width columns. Empty unless fresh.
uint8[] grey        # the picture, at the background's exposure
uint8[] background  # the empty scene
int8[] vehicle_llr  # log p(pixel | vehicle) / p(pixel | background)
int8[] shadow_llr   # log p(pixel | shadow) / p(pixel | background)
