"""What Dynare 5.3's other statements leave in `options_` for the BVAR commands to find.

The options are those that its preprocessor writes to `options_` for each statement, and those
that the statement's MATLAB routine copies there and does not restore.
"""

_SHEET = ("xls_sheet", "xls_range")
_SMOOTHER = ("datafile", "first_obs", "prefilter", "loglinear", *_SHEET)

PASSED_ON = {
    "estimation": (
        *_SMOOTHER,
        *("nobs", "presample", "constant", "noconstant", "logdata", "forecast", "irf"),
    ),
    "calib_smoother": _SMOOTHER,
    "shock_decomposition": (*_SMOOTHER, "nobs"),
    "realtime_shock_decomposition": ("datafile", "first_obs", "nobs"),
    "dynare_sensitivity": ("datafile", "first_obs", "nobs", "presample", "prefilter", "loglinear"),
    "ms_estimation": ("datafile", *_SHEET),
    "method_of_moments": _SHEET,
    "stoch_simul": ("irf", "loglinear"),
    "osr": ("irf",),
    "ramsey_policy": ("irf",),
    "discretionary_policy": ("irf",),
}

# These have options with the same names, or none, and keep them to themselves.
SELF_CONTAINED = (
    "identification",
    "forecast",
    "conditional_forecast",
    "simul",
    "perfect_foresight_setup",
    "initval_file",
    "histval_file",
)

# These prepare an estimation, which clears noconstant and works out nobs if it is not set.
ESTIMATING = ("estimation", "calib_smoother", "dynare_sensitivity")

# After one of these, a dynare_sensitivity without a datafile prepares nothing and sets nothing.
SETTING_PRIORS = (*ESTIMATING, "identification")

# Each is closed by an `end`, which must not be taken for that of a MATLAB `if`.
BLOCKS = (
    *("model", "steady_state_model", "initval", "endval", "histval", "shocks", "mshocks"),
    *("estimated_params", "estimated_params_init", "estimated_params_bounds", "osr_params_bounds"),
    *("observation_trends", "deterministic_trends", "optim_weights", "homotopy_setup"),
    *("conditional_forecast_paths", "svar_identification", "moment_calibration", "verbatim"),
    *("irf_calibration", "ramsey_constraints", "shock_groups", "init2shocks", "generate_irfs"),
    *("epilogue", "matched_moments", "occbin_constraints", "filter_initial_state"),
    "heteroskedastic_shocks",
)
