"""All that the intervals' coverage rests on: the split of the risk, and the safety margins.

A change here needs the coverage in ``benchmarks/`` measured again. The constants of
other modules trade shots or processor time for width, but for two kinds that stand beside what they
describe: the effects' priors in `model/`, and the thresholds of a guard such as `response.py`.
"""

# An interval for a worst case misses only if one of three bounds does, so their risks add (Boole's
# inequality). These are their shares of the risk 1 - confidence, and they sum to 1.
#: The lower end, with its choice among several statistics.
LOWER_SHARE = 0.45
#: The upper end, as the largest bound over all states.
UPPER_SHARE = 0.5
#: The second upper end, d + 1 times the average error.
AVERAGE_SHARE = 0.05

#: Every other figure has an interval of its own, with half of the risk at each end. Both ends of
#: a rotation angle are tight, so it uses only this share, and keeps the rest for nonlinear terms.
ANGLE_SHARE = 0.6
#: Relaxation and dephasing are named only when they come out large, which favours estimates that
#: are too high. So their intervals use only this share.
DECOHERENCE_SHARE = 0.4

#: Variances are multiplied by ``LEAST_INFLATION + CURVATURE * c``, where c is the measured variance
#: of the terms beyond the linear, over that of the shot noise. Those terms are correlated with the
#: linear one, and so count several times.
LEAST_INFLATION, CURVATURE = 1.03, 3.0

#: The chance of a false alarm, for the test of all residuals and for that of each cause.
FALSE_ALARM = 1e-3
#: After a misfit, both ends of an interval move out by this times d times the unexplained error.
#: That error is a mean over inputs, and the worst input's share of it grows with the dimension d.
UNEXPLAINED = 0.75
#: They also hold the interval of short circuits that disagree by this many standard errors.
DISAGREEMENT = 3.5
#: A misfit leaves a result assured only under this ratio of the deviance to its mean, and if the
#: ends move out by less than this part of the worst-case error.
SLIGHT_RATIO, SLIGHT_MARGIN = 1.3, 0.05
#: Coherent leakage that no scan shows is taken to be under this part of a gate's incoherent error.
UNSEEN_LEAKAGE = 0.3
#: Its bound holds at the phase that hides it best. This part of it is what usually stays unseen.
UNSEEN_SHARE = 0.5
#: A rate of leakage that is held at zero is taken to lie under its estimate plus so many errors.
UNSEEN_RATE = 2.5
#: The relative error of a fitted leakage, from what the model of level 2 leaves out. The
#: second holds after a misfit, when the search for level 2's phases often ends at a wrong one.
LEAKAGE_ERROR, MISFIT_LEAKAGE_ERROR = 0.08, 0.25
#: The part by which the amplitude of coherent leakage may be off, in the diamond distance.
AMPLITUDE_ERROR = 0.3
#: The standard deviations by which a gate may fail to be completely positive.
NEGATIVITY_ALARM = 5.0
#: From about this SPAM floor, the fit may settle on a wrong gate set that explains the counts.
HIGH_SPAM_FLOOR = 0.4
#: Under this process fidelity, a gate that defines the axes is more likely another gate.
UNLIKE_FIDELITY = 0.75
#: An entry of a gate whose standard error is over this is one that the counts say nothing of.
OPEN_ENTRY = 0.4
