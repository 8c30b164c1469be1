import type { Question } from '../../inspect/shapes.js';
import { CLIENT_MESSAGES } from '../../inspect/terms.js';
import { useAnswer } from '../lib/api.js';
import { go, linkTo, type Query } from '../lib/route.js';
import { IS_DHCP6, useSite } from '../lib/site.js';
import { Card, Heading, Loaded, Notice } from '../parts/basics.js';
import { Explained } from '../parts/explanation.js';
import { Field, Form, useValue } from '../parts/forms.js';

/** Each with its name in the API, its label and an example. */
type Fields = readonly (readonly [keyof Question, string, string?])[];

const MAIN_FIELDS: Fields = IS_DHCP6
  ? [
      ['duid', 'DUID', '00:03:00:01:02:00:5e:00:53:01'],
      ['mac', 'Hardware address', 'if the DUID is not known'],
      ['via', 'Via relay or interface', '2001:db8:1::1'],
      ['ias', 'Asks for', 'na, pd=::/56'],
    ]
  : [
      ['mac', 'Hardware address', '02:00:5e:00:53:01'],
      ['via', 'Via relay or interface', '192.0.2.1'],
      ['hostname', 'Host name'],
      ['vendorClass', 'Vendor class', 'PXEClient'],
    ];
const OWN_FIELDS: Fields = IS_DHCP6
  ? [
      ['hostname', 'Host name'],
      ['vendorClass', 'Vendor class', '343,PXEClient'],
      ['interfaceId', 'Interface id'],
    ]
  : [
      ['clientId', 'Client identifier'],
      ['circuitId', 'Circuit id'],
    ];
const MORE_FIELDS: Fields = [
  ...OWN_FIELDS,
  ['remoteId', 'Remote id'],
  ['userClass', 'User class', 'iPXE'],
  ['architecture', 'Architecture', '7'],
  ['requestedAddress', 'Requested address'],
  ['requestList', 'Request list', 'names or codes'],
];
const OPTION_LINE = /^\s*([^=\s]+)\s*=\s*(.*?)\s*$/;

const linesOf = (text: string | undefined): string[] => text?.match(/\S.*/g) ?? [];

function questionFrom({ architecture, requestList, ias, options, relayOptions, ...texts }: Query): Question {
  const list = (text: string | undefined) => text?.split(/[, ]+/).filter(Boolean);
  const byName = (text: string | undefined) =>
    text && Object.fromEntries(linesOf(text).map((line) => OPTION_LINE.exec(line)?.slice(1) ?? []));
  return {
    ...texts,
    architecture: architecture ? Number(architecture) : undefined,
    requestList: list(requestList),
    ias: list(ias),
    options: byName(options),
    relayOptions: byName(relayOptions),
  };
}

const Options = ({ label, name, hint, query }: { label: string; name: string; hint: string; query: Query }) => (
  <label>
    {label}, one to a line
    <textarea ref={useValue<HTMLTextAreaElement>(query[name])} name={name} rows={1} placeholder={hint} />
  </label>
);

export function ExplainPage({ query }: { query: Query }) {
  const { interfaces } = useSite().status;
  const badLine = [query.options, query.relayOptions].flatMap(linesOf).find((line) => !OPTION_LINE.test(line));
  const isAsked = Object.keys(query).length > 0 && !badLine;
  const asked = useAnswer('explain', isAsked ? questionFrom(query) : undefined);
  const messageType = useValue<HTMLSelectElement>(query.messageType ?? CLIENT_MESSAGES[0]);
  const fields = (all: Fields) =>
    all.map(([name, label, hint]) => (
      <Field
        key={name}
        {...{ name, label }}
        placeholder={hint}
        value={query[name]}
        list={name === 'via' ? 'places' : undefined}
        required={name === 'mac' && !IS_DHCP6}
      />
    ));
  return (
    <>
      <Heading title="Explain">
        <span class="muted">What would this client get, and why? Nothing is changed.</span>
      </Heading>
      <Card>
        <Form class="fields" onSubmit={(filled) => go(linkTo('explain', filled))}>
          {fields(MAIN_FIELDS)}
          <button type="submit" class="primary">
            Explain
          </button>
          <details open={MORE_FIELDS.some(([name]) => query[name]) || undefined}>
            <summary>More about the client</summary>
            <div class="fields">
              {IS_DHCP6 && (
                <label>
                  Message
                  <select ref={messageType} name="messageType">
                    {CLIENT_MESSAGES.map((name) => (
                      <option key={name}>{name}</option>
                    ))}
                  </select>
                </label>
              )}
              {fields(MORE_FIELDS)}
              <Options label="Other options" name="options" hint="97=0x00ff" query={query} />
              {IS_DHCP6 && (
                <Options label="Relay options" name="relayOptions" hint="subscriber-id=flat-7" query={query} />
              )}
            </div>
          </details>
        </Form>
        <datalist id="places">
          {interfaces.map(({ name }) => (
            <option key={name} value={name} />
          ))}
        </datalist>
      </Card>
      {badLine && <Notice tone="bad">Write other options as OPTION=VALUE, not as {badLine}.</Notice>}
      {isAsked && (
        <Card title="What it would get">
          <Loaded asked={asked}>{(explanation) => <Explained explanation={explanation} />}</Loaded>
        </Card>
      )}
    </>
  );
}
