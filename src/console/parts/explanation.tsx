import type { ComponentChildren } from 'preact';
import type { Explanation, IaAnswer, Setting } from '../../inspect/shapes.js';
import { isSuccess, lifetimeText } from '../../inspect/terms.js';
import { Notice, Pill, Source, Why } from './basics.js';

const line = (why: ComponentChildren, what: ComponentChildren) => (
  <p>
    {what}
    <Why>{why}</Why>
  </p>
);
const named = (name: string, source: string, why: ComponentChildren) =>
  line(
    why,
    <>
      <b>{name}</b>
      <Source source={source} />
    </>,
  );

const step = (title: string, lines: ComponentChildren[], isReached = lines.length > 0) => (
  <li class={isReached ? 'info' : 'is-free'}>
    <h3>{title}</h3>
    {lines.length > 0 ? lines : <p class="muted">none</p>}
  </li>
);

const poolLine = ({ ranges, source, taken, why }: Explanation['pools'][number]) =>
  line(
    why,
    <>
      <span class="mono">{ranges.join(', ')}</span>
      <Pill tone={taken ? 'good' : 'plain'}>{taken ? 'taken' : 'passed over'}</Pill>
      <Source source={source} />
    </>,
  );

function iaLines({ type, iaid, status, leases }: IaAnswer) {
  const name = `IA_${type.toUpperCase()} ${iaid}`;
  if (leases.length === 0) return [line(name, <Pill tone={status === 'Success' ? 'plain' : 'warn'}>{status}</Pill>)];
  return leases.map(({ address, preferredLifetime, validLifetime }) => {
    const lifetimes = `preferred ${lifetimeText(preferredLifetime)}, valid ${lifetimeText(validLifetime)}`;
    return line(`${name}, ${lifetimes}`, <span class="mono">{address}</span>);
  });
}

const settingRow = ({ name, value, source, note, overrides }: Setting) => (
  <tr>
    <td class="mono">{name}</td>
    <td class="mono">
      {value}
      <Why>{note}</Why>
      {overrides.map((each) => (
        <Why key={each.source}>
          overrides <s>{each.value}</s> at <Source source={each.source} />
        </Why>
      ))}
    </td>
    <td>
      <Source source={source} />
    </td>
  </tr>
);

const settings = (title: string, all: readonly Setting[]) =>
  all.length > 0 && (
    <tbody>
      <tr>
        <th>{title}</th>
        <th>Value</th>
        <th>Set at</th>
      </tr>
      {all.map(settingRow)}
    </tbody>
  );

/** What a client would get, and the steps that lead there. */
export function Explained({ explanation }: { explanation: Explanation }) {
  const { summary, network, via, hosts, classes, pools, ias, log, options, suboptions, unsent, parameters } =
    explanation;
  return (
    <div class="explanation">
      <Notice tone={isSuccess(explanation) ? 'good' : 'warn'}>{summary}</Notice>
      <ol class="steps">
        {step(
          'Network',
          network ? [named(network.name, network.source, `${network.subnets.join(', ')}, via ${via}`)] : [],
        )}
        {step(
          'Host',
          hosts.map(({ name, source, why }) => named(name, source, why)),
        )}
        {step(
          'Classes',
          classes.map(({ name, source, subclass }) => named(name, source, subclass && `subclass ${subclass}`)),
        )}
        {step(
          'Pools',
          pools.map(poolLine),
          pools.some(({ taken }) => taken),
        )}
        {ias && step('Leases', ias.flatMap(iaLines))}
        {step(
          'Log',
          log.map((text) => line(text, null)),
        )}
      </ol>
      <div>
        <table class="settings">
          {settings('Options', [...options, ...suboptions])}
          {settings('Not sent', unsent)}
          {settings('Parameters', parameters)}
        </table>
      </div>
    </div>
  );
}
