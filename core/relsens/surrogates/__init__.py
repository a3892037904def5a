"""Gaussian processes that stand in for an expensive g, and the choice of the calls that train them.

`learner.py` holds the state of a run, and `strategy.py` decides each batch. These terms recur:

piece        A smooth part of g with a process of its own. g is a minimum or maximum of its pieces.
verdict      A call that gave only the sign of g, such as one that failed under on_error="fail".
edge         A piece that tells where calls give a verdict although the values around them do not lead to it.
rare event   Failure, or safety where that is the less likely of the two.
warp         A rising map from g to the latent value y, which is what a process describes.
population   Importance samples around the predicted surface. They cost no calls of the model.
path         One draw of the pieces from their posterior, at the points of the population.
rate         The derivative ∂G/∂θ of a piece with respect to a parameter, at fixed u.
"""
