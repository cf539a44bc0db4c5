/** People's files seldom need the many executors that a step gets by default. */
export const small = { executors: { min: 1, initial: 1, max: 2 } };
