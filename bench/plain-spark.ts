import { confFiles, localSparkConf } from '../cli/local/spark.ts';
import type { Weight } from '../cli/local/weight.ts';
import type { RunTools } from '../cli/tools/install.ts';
import type { Environment } from '../plan/environment.ts';

/** A baseline gets all that suits Spark to this machine. Only what reaches the cluster too is weir's alone. */
export function plainConfFiles(
  environment: Environment,
  { sparkJars }: RunTools,
  weight: Weight,
): Record<string, string> {
  return confFiles(localSparkConf({ environment, jobs: [], weight }, { sparkJars }));
}
