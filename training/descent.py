"""Two rules that turn a layer's noisy gradients into steps of about unit size."""

import numpy as np

# The weight of each step in the running means of the gradient and of its square.
MOMENTUM, POWER_MEMORY = 0.1, 0.01
# Every so many gradients count towards their covariances, with this weight.
COUNTS_EVERY, COVARIANCE_MEMORY = 4, 0.03
# The principal axes are found anew every so many steps, and at these early ones, when they change fast.
AXES_EVERY, EARLY_AXES = 200, (20, 60)
# These keep the means of idle weights from becoming denormal numbers, which are slow.
TINY_GRADIENT, TINY_POWER = 1e-15, 1e-20


class Adam:
    """Each weight follows its mean gradient, divided by the root of its mean square (Kingma and Ba 2015)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.drift, self.power = np.zeros(shape, np.float32), np.zeros(shape, np.float32)

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """Give the direction uphill."""
        self.drift += MOMENTUM * (gradient + TINY_GRADIENT - self.drift)
        self.power += POWER_MEMORY * (gradient**2 + TINY_POWER - self.power)
        return self.drift / (np.sqrt(self.power) + 1e-7)


class Soap(Adam):
    """
    Adam along the principal axes of a layer's gradients (Vyas et al. 2024).

    Neighbouring pixels are nearly the same input, and Adam is slow to learn from their small differences. This rule
    reaches the same loss in a fraction of the time.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.covariances = [np.zeros((size, size), np.float32) for size in shape]
        self.input_axes, self.output_axes = (np.eye(size, dtype=np.float32) for size in shape)
        self.steps = 0

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """Give the direction uphill."""
        if self.steps % COUNTS_EVERY == 0:
            for covariance, rows in zip(self.covariances, (gradient, gradient.T), strict=True):
                covariance += COVARIANCE_MEMORY * (rows @ rows.T + TINY_POWER - covariance)
        if self.steps % AXES_EVERY == 0 or self.steps in EARLY_AXES:
            self._turn_to_principal_axes()
        self.steps += 1
        along_axes = super().step(self.input_axes.T @ gradient @ self.output_axes)
        return self.input_axes @ along_axes @ self.output_axes.T

    def _turn_to_principal_axes(self) -> None:
        input_axes, output_axes = (np.linalg.eigh(each).eigenvectors for each in self.covariances)
        left, right = input_axes.T @ self.input_axes, self.output_axes.T @ output_axes
        self.drift = left @ self.drift @ right
        self.power = left**2 @ self.power @ right**2
        self.input_axes, self.output_axes = input_axes, output_axes
