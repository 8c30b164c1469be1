import { useState } from 'preact/hooks';
import type { Takes } from '../../services/admin/api/operations.js';
import { messageOf, urlOf, useAnswer } from '../lib/api.js';
import type { Query } from '../lib/route.js';
import { IS_DHCP6, useSite } from '../lib/site.js';
import { Card, Heading, Notice } from '../parts/basics.js';
import { reserve } from '../parts/changes.js';
import { ChoiceFilter, Field, Form, TextFilter } from '../parts/forms.js';
import { ImportButton, ImportPlan } from '../parts/host-import.js';
import { HostTable } from '../tables/hosts.js';
import { Paged, pagingOf } from '../tables/paging.js';

/** A link can fill in the device and its name. */
function ReserveForm({ query }: { query: Query }) {
  const [error, setError] = useState('');
  const submit = (wish: Query, form: HTMLFormElement) => {
    setError('');
    reserve(wish).then(
      () => form.reset(),
      (failure: unknown) => setError(messageOf(failure)),
    );
  };
  return (
    <Card title="Reserve an address">
      <Form class="fields" onSubmit={submit}>
        {IS_DHCP6 && <Field label="DUID" name="duid" value={query.duid} placeholder="00:03:00:01:02:00:5e:00:53:01" />}
        <Field
          label="Hardware address"
          name="mac"
          value={query.mac}
          placeholder={IS_DHCP6 ? 'if the DUID is not known' : '02:00:5e:00:53:01'}
          required={!IS_DHCP6}
        />
        <Field
          label={IS_DHCP6 ? 'Address or prefix' : 'Address'}
          name="address"
          placeholder={IS_DHCP6 ? '2001:db8:1::10' : '192.0.2.10'}
          required
        />
        <Field label="Name" name="name" value={query.name} placeholder="optional" />
        <button type="submit" class="primary">
          Reserve
        </button>
        {error && <Notice tone="bad">{error}</Notice>}
      </Form>
    </Card>
  );
}

export function HostsPage({ query }: { query: Query }) {
  const { mayChange } = useSite();
  const [file, setFile] = useState<File>();
  const { q, only, sort } = query;
  const filter = { q, only } as Takes<'hostsCsv'>;
  const none = `${only ? 'Nothing is reserved' : 'No host is declared'}. ${mayChange ? 'Reserve an address above, or import a CSV file.' : 'An operator can reserve addresses here.'}`;
  return (
    <>
      <Heading title="Hosts">
        <TextFilter
          label="Filter the hosts"
          hint={`Name, address, ${IS_DHCP6 ? 'DUID' : 'MAC'} or network`}
          query={query}
        />
        <ChoiceFilter name="only" label="Host" choices={['reservations']} query={query} />
        {mayChange && <ImportButton onChoose={setFile} />}
        <a class="button" href={urlOf('hostsCsv', filter)} download>
          Export CSV
        </a>
        <a class="button" href={urlOf('hostsConfig', filter)} download>
          Export config
        </a>
      </Heading>
      {file ? (
        <ImportPlan key={file} file={file} onDone={() => setFile(undefined)} />
      ) : (
        mayChange && <ReserveForm query={query} />
      )}
      <Card>
        <Paged
          noun="host"
          query={query}
          asked={useAnswer('hosts', { ...filter, sort, ...pagingOf(query) } as Takes<'hosts'>, 15)}
        >
          {(page) => (
            <HostTable
              rows={page.items}
              sort={sort ?? ''}
              empty={q ? 'No host matches. Try part of a name or an address.' : none}
            />
          )}
        </Paged>
      </Card>
    </>
  );
}
