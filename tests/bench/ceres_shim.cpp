#include "tests/bench/ceres_shim.h"

#include <ceres/ceres.h>

struct baseline {
  ceres::Problem problem;
};

namespace {

class Factor : public ceres::CostFunction {
public:
  explicit Factor(const baseline_factor &factor) : factor_(factor) {
    set_num_residuals(factor.rows);
    mutable_parameter_block_sizes()->assign(factor.sizes, factor.sizes + factor.block_count);
  }

  bool Evaluate(const double *const *blocks, double *residual, double **jacobians) const override {
    return factor_.evaluate(factor_.context, blocks, residual, jacobians);
  }

private:
  baseline_factor factor_;
};

} // namespace

baseline *baseline_new(void) { return new baseline; }
void baseline_free(baseline *problem) { delete problem; }

void baseline_add(baseline *problem, const baseline_factor *factor) {
  ceres::LossFunction *loss = factor->cauchy > 0 ? new ceres::CauchyLoss(factor->cauchy) : nullptr;
  problem->problem.AddResidualBlock(new Factor(*factor), loss, factor->blocks, factor->block_count);
}

double baseline_step(baseline *problem) {
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_SCHUR;
  options.max_num_iterations = 1;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem->problem, &summary);
  return summary.final_cost / summary.initial_cost;
}
