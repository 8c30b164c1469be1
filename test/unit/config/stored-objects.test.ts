import { expect, test } from 'vitest';
import { applyStoredObjects, storeSettingsOf } from '../../../src/config/stored-objects.js';
import { blankHost, formatHost, hostDeletion } from '../../../src/engine/stored/host-record.js';
import { finish } from '../../../src/language/work.js';
import { Declarations } from '../../../src/leases/declarations.js';
import { policyOf } from '../../support/simulator.js';

test("the store knows the config's own hosts, whatever the lease file then adds or deletes", () => {
  const policy = policyOf(`
    host kept { hardware ethernet 02:00:5e:00:53:01; }
    host deleted { hardware ethernet 02:00:5e:00:53:02; }
    host withdrawn { }
    host withdrawn { deleted; }
  `);
  const { isInConfig } = storeSettingsOf(policy);
  const declarations = new Declarations();
  declarations.put(hostDeletion('deleted'));
  declarations.put(formatHost({ ...blankHost('stored'), uid: 'stored' }));
  finish(applyStoredObjects(policy, declarations));

  expect([...policy.hosts.byName.keys()]).toEqual(['kept', 'stored']);
  const names = ['kept', 'deleted', 'withdrawn', 'stored', 'unknown'];
  expect(names.filter((name) => isInConfig({ kind: 'host', name }))).toEqual(['kept', 'deleted']);
});
