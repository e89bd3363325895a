//! The points of a sweep, numbered so that the last axis changes fastest.

#[derive(Clone)]
pub(super) struct Grid {
    /// How many values each axis has.
    pub sides: Vec<usize>,
}

impl Grid {
    pub fn points(&self) -> usize {
        self.sides.iter().fold(1, |points, &side| points.saturating_mul(side))
    }

    fn stride(&self, axis: usize) -> usize {
        self.sides[axis + 1..].iter().product()
    }

    /// Which of an axis's values a point has.
    pub fn index(&self, point: usize, axis: usize) -> usize {
        point / self.stride(axis) % self.sides[axis]
    }

    /// The point that has this value, and is otherwise the same.
    pub fn with(&self, point: usize, axis: usize, index: usize) -> usize {
        point - self.index(point, axis) * self.stride(axis) + index * self.stride(axis)
    }

    /// Each direction in which a step stays on the grid, and where it leads.
    pub fn steps(&self, point: usize) -> Vec<(usize, usize)> {
        let step = |direction: usize| {
            let axis = direction / 2;
            let index = self.index(point, axis).checked_add_signed([-1, 1][direction % 2])?;
            (index < self.sides[axis]).then(|| (direction, self.with(point, axis, index)))
        };
        (0..2 * self.sides.len()).filter_map(step).collect()
    }
}
