version: 1
include:
  file: trust.signed
  keys: ["example.com/fixture+96639052+AduKpxDiaglGNNGCWGD0pV+rgNnPHeebniW+7LWokhqs"]
