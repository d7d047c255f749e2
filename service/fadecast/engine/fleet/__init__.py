"""The default method. A reading passes through its stages in this order.

1. `model`: a small network gives health by age. The prior over its weights is a mixture, with one
   component for each curve that a battery might follow.
2. `filter`: the reading joins a history of fixed size, and the particles are weighed against it.
3. `refine`: Levenberg-Marquardt fits each particle's network, which runs on to the threshold.
4. `correct`: a quantile forest moves the result, as it learned to on left-out cells.

`tracker` drives them for one battery, `learned` is what a profile holds, and `train` fits that.
"""
