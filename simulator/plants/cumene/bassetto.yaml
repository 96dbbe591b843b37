# The gPROMS plant of Bassetto (2019), which makes three times Luyben's DIPB. Two values are fitted,
# to the nominal row of his tables alone.
version: 1
description: That plant, fitted to the one in Bassetto's (2019) thesis.
plant: cumene
based_on: luyben
values:
  reactor.side_reaction.factor: 2.98        # fitted: 2.22 % DIPB in the C1 feed
  c1.reflux_to_feed: 0.2408                 # fitted: a C1 reflux ratio of 0.440
  c2.temperature_setpoint: 182 degC         # chosen: the steepest part of the profile
  tc_c2.gain: 1.5                           # chosen: half the gain, for twice the slope
