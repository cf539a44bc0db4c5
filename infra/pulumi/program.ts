import * as pulumi from '@pulumi/pulumi';
import type { Blueprint } from '../../plan/blueprint.ts';
import { WeirError } from '../../plan/errors.ts';
import { bucketName } from '../../plan/names.ts';
import { checkedDeployment } from '../checked.ts';
import type { Deployment } from '../deployment.ts';
import { awsProvider, createAwsResources } from './aws.ts';
import { Created } from './created.ts';
import { behindGate, type StackOutputs } from './gate.ts';
import { pushImages } from './image.ts';
import { fillCluster, kubeconfigOf } from './kubernetes.ts';

export type { StackOutputs };

export function deploy(deployment: Deployment, created = new Created()): StackOutputs {
  const provider = awsProvider(deployment);
  createAwsResources(deployment, provider, created);
  pushImages(deployment, provider, created);
  const kubeconfig = created.resolve(kubeconfigOf(deployment));
  fillCluster(deployment, kubeconfig, created);

  const { environment, image, aws } = deployment;
  return {
    clusterName: aws.cluster.name,
    kubeconfig,
    image,
    lake: `s3://${bucketName(environment, 'lake')}`,
    ...created.resolve(aws.placeholders),
  };
}

/** The whole Pulumi program. `load` is given the name of the stack's environment. */
export async function program(load: (environment: string) => Promise<Blueprint>): Promise<StackOutputs> {
  try {
    const blueprint = await load(new pulumi.Config('weir').get('environment') ?? pulumi.getStack());
    return await behindGate(blueprint, checkedDeployment(blueprint), deploy);
  } catch (error) {
    // Pulumi prints this kind without a stack.
    throw error instanceof WeirError ? new pulumi.RunError(error.message) : error;
  }
}
