import { useEffect, useRef, useState } from 'preact/hooks';
import type { Gives } from '../../services/admin/api/operations.js';
import { type Asked, ask, change, messageOf } from '../lib/api.js';
import { counted, whole } from '../lib/format.js';
import { Name } from '../tables/columns.js';
import { Table } from '../tables/table.js';
import { Card, Loaded, Notice, Pill } from './basics.js';
import { Action, toast } from './dialogs.js';

type Plan = Gives<'importHosts'>;

const ROWS_SHOWN = 200;
const TONES = { add: 'good', extend: 'good', unchanged: 'plain', refuse: 'bad' } as const;

/** The server gets the bytes, since it knows the encodings that spreadsheets save in. */
const base64Of = (file: File): Promise<string> =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).replace(/^data:(.*,)?/, ''));
    reader.onerror = () => reject(new Error(`${file.name} cannot be read. Choose it again.`));
    reader.readAsDataURL(file);
  });

export function ImportButton({ onChoose }: { onChoose(file: File): void }) {
  const input = useRef<HTMLInputElement>(null);
  const choose = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    const file = currentTarget.files?.[0];
    if (file) onChoose(file);
    // The same file can be chosen again once it is corrected.
    currentTarget.value = '';
  };
  return (
    <>
      <input ref={input} type="file" accept=".csv,.tsv,.txt" hidden onChange={choose} />
      <button
        type="button"
        title="A file with the columns name, mac or duid, and address"
        onClick={() => input.current?.click()}
      >
        Import CSV
      </button>
    </>
  );
}

function PlanRows({ plan: { rows, added, unchanged, refused, notes } }: { plan: Plan }) {
  const isRefused = (row: Plan['rows'][number]): number => Number(row.action === 'refuse');
  return (
    <>
      <Notice tone={refused > 0 ? 'bad' : 'info'}>
        {whole(added)} to add, {whole(unchanged)} unchanged, {whole(refused)} refused.{' '}
        {refused > 0
          ? 'Nothing is imported until every row is right: correct the file, and import it again.'
          : 'Nothing has been changed yet.'}
      </Notice>
      {notes.map((note) => (
        <Notice key={note} tone="warn">
          {note}
        </Notice>
      ))}
      <Table
        rows={rows.toSorted((a, b) => isRefused(b) - isRefused(a)).slice(0, ROWS_SHOWN)}
        empty="The file has no rows. It needs the columns name, mac or duid, and address."
        keyOf={({ line }) => line}
        columns={[
          { title: 'Line', class: 'labelled muted', cell: ({ line }) => line },
          { title: 'Plan', cell: ({ action }) => <Pill tone={TONES[action]}>{action}</Pill> },
          { title: 'Name', cell: ({ name }) => <Name name={name} /> },
          { title: 'Device', class: 'mono', cell: ({ mac, duid }) => duid ?? mac },
          { title: 'Address', class: 'mono', cell: ({ fixedAddresses }) => fixedAddresses.join(', ') },
          { title: 'Why', class: 'wide', cell: (row) => row.problem ?? row.notes.join(' ') },
        ]}
      />
      {rows.length > ROWS_SHOWN && <p class="foot">and {counted(rows.length - ROWS_SHOWN, 'more row')}</p>}
    </>
  );
}

/** Shows what a file would change, and applies it on request. */
export function ImportPlan({ file, onDone }: { file: File; onDone(): void }) {
  const [asked, setAsked] = useState<Asked<Plan> & { base64?: string }>({ isLoading: true });
  const { answer: plan, base64 } = asked;
  useEffect(() => {
    base64Of(file)
      .then(async (base64) => ({ base64, answer: await ask('importHosts', { base64 }) }))
      .catch((error: unknown) => ({ error: messageOf(error) }))
      .then((outcome) => setAsked({ ...outcome, isLoading: false }));
  }, [file]);
  const apply = async (): Promise<void> => {
    const answer = await change('importHosts', { base64, apply: true });
    // A lease may have been given since the plan was made.
    if (!answer.applied) return setAsked({ ...asked, answer });
    toast('good', `Imported ${counted(answer.added, 'reservation')}.`, answer.notes);
    onDone();
  };
  const buttons = (
    <>
      {plan && plan.refused === 0 && plan.added > 0 && (
        <Action class="primary" run={apply}>
          Import {counted(plan.added, 'reservation')}
        </Action>
      )}
      <button type="button" onClick={onDone}>
        Cancel
      </button>
    </>
  );
  return (
    <Card title={`Plan for ${file.name}`} aside={buttons}>
      <Loaded asked={asked}>{(answer) => <PlanRows plan={answer} />}</Loaded>
    </Card>
  );
}
