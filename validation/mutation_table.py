"""The errors that `mutations` plants. A new block or law of motion adds one."""

from typing import NamedTuple


class Edit(NamedTuple):
    """In `file` of the package, `right` becomes `wrong`. Then `test`, under tests/, must fail."""

    error: str
    file: str
    right: str
    wrong: str
    test: str


def _blocks(world: str) -> str:
    return f"gibbs/test_invariance.py::test_blocks[{world}]"


_BY_SERIES = "gibbs/series_volatility/test_series_volatility.py::test_"
_MIXTURE = "gibbs/scale_mixture/test_student_t_and_common_volatility.py::test_"
_OWN = "dynamics/test_own_dynamics.py::test_"
_PANDEMIC = "priors/test_pandemic.py::test_"
_PATHS = "mcmc/test_dynamics.py::test_paths_go_on_from_their_last_values_and_through_excluded_dates"
_DENSE = "analysis/nowcasting/test_unobserved.py::test_every_routine_agrees_with_the_dense_normal"
_SERIES = "dynamics/test_series_volatility.py::test_"

EDITS = [
    Edit(
        "No Hastings correction",
        "gibbs/steps/log_variance_kernels.py",
        "there - height + back - forth",
        "there - height",
        _blocks("series"),
    ),
    Edit(
        "The parameters move without the path's Jacobian",
        "gibbs/steps/log_variance_kernels.py",
        "return _sum_of_logs(scales)",
        "return 0.0",
        _blocks("common_student"),
    ),
    Edit(
        "A second explosive draw is kept",
        "gibbs/coefficients.py",
        "if not state.stable or is_stable",
        "if attempt or not state.stable or is_stable",
        _blocks("restricted_stable"),
    ),
    Edit(
        "B is drawn with another draw's Sigma",
        "gibbs/coefficients.py",
        "B[0], Sigma[0]",
        "B[0], system.draw(1, rng)[1][0]",
        _blocks("gaps"),
    ),
    Edit(
        "The hyperprior is left out",
        "gibbs/hierarchical/block.py",
        "Bounded(self.given(state).log_joint,",
        "Bounded(self.given(state).log_likelihood,",
        _blocks("hierarchical_stable"),
    ),
    Edit(
        "The Hastings correction is upside down",
        "gibbs/steps/walker.py",
        "heights - self._learner",
        "heights + self._learner",
        "gibbs/steps/test_steps.py::test_a_walker",
    ),
    Edit(
        "The proposal's density is left out",
        "gibbs/steps/metropolis.py",
        "heights - special.logsumexp(self._log_terms(z), axis=1)",
        "heights",
        "gibbs/test_invariance.py::test_the_independence_sampler[hierarchical]",
    ),
    Edit(
        "The slice is too thin",
        "gibbs/steps/slice_step.py",
        "- rng.standard_exponential()",
        "- rng.standard_exponential() / 4",
        "gibbs/steps/test_steps.py::test_a_slice",
    ),
    Edit(
        "The gaps get the scales of the date before",
        "gibbs/pandemic.py",
        "state.scales = self.estimation.scales(state.theta)",
        "state.scales = np.roll(self.estimation.scales(state.theta), 1)",
        _blocks("pandemic"),
    ),
    Edit(
        "The gaps ignore the errors' scales",
        "gibbs/missing/block.py",
        "state.Sigma, state.scales)",
        "state.Sigma)",
        _blocks("series"),
    ),
    Edit(
        "The kinetic energy is left out",
        "gibbs/missing/integrated_move.py",
        "float(value - momentum @ momentum / 2 - before)",
        "float(value - before)",
        "gibbs/steps/test_steps.py::test_a_hamiltonian_trajectory",
    ),
    Edit(
        "A step of the path is not reversible",
        "gibbs/missing/integrated_move.py",
        "momentum += _LEAD * step",
        "momentum += 0.5 * step",
        "gibbs/steps/test_steps.py::test_a_hamiltonian_trajectory",
    ),
    Edit(
        "The move accepts explosive draws",
        "gibbs/missing/integrated_move.py",
        "if not state.stable or",
        "if state.stable or",
        _blocks("integrated_gaps"),
    ),
    Edit(
        "One degree of freedom too many",
        "gibbs/missing/integrated_conjugate.py",
        "np.arange(len(x.equations), 0, -1)",
        "np.arange(len(x.equations))[::-1]",
        "gibbs/missing/test_aggregated.py::test_the_integrated_density_and_its_gradient",
    ),
    Edit(
        "The Jacobian of the coefficients is left out",
        "gibbs/series_volatility/integrated_density.py",
        "- (k + np.arange(n)) - 1.0",
        "- np.arange(n) - 1.0",
        _blocks("series_mean"),
    ),
    Edit(
        "The weights count one series",
        "gibbs/scale_mixture/student_t.py",
        "rng.chisquare(nu + n,",
        "rng.chisquare(nu + 1,",
        _blocks("student"),
    ),
    Edit(
        "The weights ignore the volatility",
        "gibbs/scale_mixture/block.py",
        "np.exp(-c - now.h[self.used])",
        "np.exp(-c)",
        _blocks("common_student"),
    ),
    Edit(
        "The level moves without the tightness's Jacobian",
        "gibbs/scale_mixture/common_volatility.py",
        " + np.log(theta[tied]).sum()",
        "",
        "gibbs/test_invariance.py::test_the_level_of_the_volatility_against_sigma_and_the_tightness",
    ),
    Edit(
        "The other lags' prior lacks its constant",
        "gibbs/series_volatility/kernels.py",
        " - prior.cross_count * math.log(cross)",
        "",
        _blocks("series_normal_stable"),
    ),
    Edit(
        "The tightnesses' hyperprior is left out",
        "gibbs/series_volatility/coefficients.py",
        " + self._log_prior(theta)",
        "",
        _blocks("series_normal_stable"),
    ),
    Edit(
        "The weights lack their error's degree of freedom",
        "gibbs/series_volatility/block.py",
        "standard_gamma((nu + 1) / 2",
        "standard_gamma(nu / 2",
        _blocks("series"),
    ),
    Edit(
        "Repeated values have no floor",
        "gibbs/series_volatility/block.py",
        " + self.floor",
        " + 1e-8",
        _BY_SERIES + "the_volatility_of_a_series_that_stands_still_falls_only_to_its_rounding",
    ),
    Edit(
        "The move without the gaps ignores that floor",
        "gibbs/series_volatility/integrated_density.py",
        " - floors @ diagonal**2 / 2",
        "",
        _BY_SERIES + "the_floor_in_the_density_without_the_gaps",
    ),
    Edit(
        "A missing z ignores the known volatility",
        "gibbs/proxy_block.py",
        "scales / np.sqrt(precision)",
        "1 / np.sqrt(precision)",
        _blocks("proxy"),
    ),
    Edit(
        "The series' gaps ignore the missing z",
        "gibbs/proxy.py",
        ", at=self._instrument.smoother",
        "",
        _blocks("proxy"),
    ),
    Edit(
        "Student-t weights of the scale, not the variance",
        "dynamics/linear.py",
        "(nu - 2) / rng",
        "nu / rng",
        _MIXTURE + "student_forecasts_are_student",
    ),
    Edit(
        "Past weights count one series",
        "dynamics/student_t.py",
        "nu + errors.shape[-1]",
        "nu + 1",
        _MIXTURE + "the_volatility_goes_on_through_excluded_dates",
    ),
    Edit(
        "The volatility is a random walk",
        "dynamics/common_volatility.py",
        "persistence * volatility",
        "volatility",
        _MIXTURE + "the_volatility_goes_on_through_excluded_dates",
    ),
    Edit(
        "Student-t tails lose the volatility",
        "dynamics/recorded.py",
        "normal=CommonVolatilityDynamics",
        "normal=LinearDynamics",
        _MIXTURE + "the_volatility_goes_on_through_excluded_dates",
    ),
    Edit(
        "The volatility returns to zero, not its mean",
        "dynamics/series_volatility.py",
        "mean + persistence * (h - mean)",
        "persistence * h",
        _SERIES + "forecasts_carry_the_volatility_on",
    ),
    Edit(
        "Past weights of the scale, not the variance",
        "dynamics/series_volatility.py",
        "(nu - 2 + ratios)",
        "(nu + ratios)",
        _SERIES + "past_scales_are_drawn_given_the_residuals",
    ),
    Edit(
        "The scales stop decaying",
        "dynamics/pandemic.py",
        "return volatility + 1",
        "return volatility",
        _PANDEMIC + "forecasts_and_shocks_use_each_draws_scale",
    ),
    Edit(
        "Given scales count twice",
        "dynamics/pandemic.py",
        "LinearDynamics.past(self)",
        "super().past()",
        _PANDEMIC + "given_scales_and_the_mode_are_continued_too",
    ),
    Edit(
        "Paths start from another draw's missing values",
        "dynamics/base.py",
        "return self.fitted.data()",
        "return self.fitted.data()[::-1]",
        _OWN + "it_starts_from_each_draws_imputed_values",
    ),
    Edit(
        "Student-t weights of the scale, not the variance",
        "dynamics/next_row.py",
        "(self._nu - 2) / rng",
        "self._nu / rng",
        _OWN + "a_row_publishes_what_its_density_says",
    ),
    Edit(
        "The state is not advanced to the first date",
        "dynamics/simulation.py",
        "if t or first == end:",
        "if t:",
        _OWN + "a_hidden_state_advances_and_is_held_without_shocks",
    ),
    Edit(
        "`AR1` returns to zero, not its mean",
        "mcmc/dynamics.py",
        "mean + persistence * (value - mean)",
        "persistence * value",
        _PATHS,
    ),
    Edit(
        "`RandomWalk` stands still at excluded dates",
        "mcmc/dynamics.py",
        "range(1 + state.behind)",
        "range(1)",
        _PATHS,
    ),
    Edit(
        "An instrument's mean is not taken out",
        "dynamics/proxy.py",
        " - mean) / sd)",
        ") / sd)",
        _DENSE,
    ),
    Edit(
        "Conditions halve the spread of the gaps",
        "analysis/nowcasting/unobserved.py",
        "[np.array(on_cells), on_shocks]",
        "[0.5 * np.array(on_cells), on_shocks]",
        _DENSE,
    ),
]
