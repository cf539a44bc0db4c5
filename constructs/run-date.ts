import type { ILookup, LookupBinding } from './binding.ts';

/** A lookup with one row, whose `date` is the run's. An aggregate that joins it is recomputed whole once a day. */
export class RunDate implements ILookup {
  bindLookup(): LookupBinding {
    const component = { class: 'weir_runtime.lookups:RunDateLookup', options: {} };
    return { component, columns: [{ name: 'date', type: 'date' }], grants: [], refs: [] };
  }
}
