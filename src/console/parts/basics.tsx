import type { ComponentChildren } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { Asked } from '../lib/api.js';
import { fromNow, stamp } from '../lib/format.js';
import { linkTo } from '../lib/route.js';
import { IS_DHCP6, useSite } from '../lib/site.js';

// Text only ever enters the page as text nodes. The page's security policy forbids the ways to parse a string as markup.

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';
export type Parent = { children?: ComponentChildren };

export const Pill = ({ tone, children }: Parent & { tone: Tone }) => <span class={`pill ${tone}`}>{children}</span>;

export const Notice = ({ tone, children }: Parent & { tone: Tone }) => (
  <p class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
    {children}
  </p>
);

export const Empty = ({ children }: Parent) => <p class="empty">{children}</p>;

/** A second, smaller line. */
export const Why = ({ children }: Parent) => (children ? <span class="why">{children}</span> : null);

export const Ago = ({ time }: { time: string }) => (
  <time dateTime={time} title={stamp(time)}>
    {fromNow(time)}
  </time>
);

/** It may wrap only after the date. */
export function Stamp({ time }: { time: string }) {
  const [date, ...clock] = stamp(time).split(' ');
  return (
    <time dateTime={time}>
      <span class="tight">{date}</span> <span class="tight">{clock.join(' ')}</span>
    </time>
  );
}

/** FILE:LINE, without the folder. */
export const Source = ({ source }: { source: string | null }) =>
  source ? (
    <span class="mono muted" title={source}>
      {source.replace(/^.*\//, '')}
    </span>
  ) : null;

/** A page's title, with its controls beside it. */
export function Heading({ title, children }: Parent & { title: string }) {
  const { server } = useSite().status;
  useLayoutEffect(() => {
    document.title = `${title} · ${server} · dhcpd-ts${IS_DHCP6 ? ' -6' : ''}`;
  }, [title, server]);
  return (
    <div class="heading">
      <h1>
        <bdi>{title}</bdi>
      </h1>
      {children}
    </div>
  );
}

export const Card = ({ title, aside, children }: Parent & { title?: string; aside?: ComponentChildren }) => (
  <section class="card" aria-label={title}>
    {title && (
      <div class="head">
        <h2>{title}</h2>
        {aside}
      </div>
    )}
    {children}
  </section>
);

/** Names with their values. Those without a value are left out. */
export const Facts = ({ facts }: { facts: Record<string, ComponentChildren> }) => (
  <dl class="facts">
    {Object.entries(facts).map(([name, value]) =>
      value ? (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ) : null,
    )}
  </dl>
);

/** Draws an answer, or says why there is none. */
export function Loaded<Answer>({
  asked,
  children,
}: {
  asked: Asked<Answer>;
  children(answer: Answer): ComponentChildren;
}) {
  const { answer, error, isLoading } = asked;
  return (
    <div class="loaded" aria-busy={isLoading}>
      {error && <Notice tone="bad">{error}</Notice>}
      {answer === undefined ? isLoading && !error && <Empty>Loading…</Empty> : children(answer)}
    </div>
  );
}

export interface Client {
  readonly mac?: string | null;
  readonly duid?: string | null;
}

export const clientQuery = ({ mac, duid }: Client) => (duid ? { duid } : { mac: mac ?? undefined });

export function ClientLink({ client }: { client: Client }) {
  const id = client.duid ?? client.mac;
  return id ? (
    <a class="mono" href={linkTo('device', clientQuery(client))}>
      {id}
    </a>
  ) : null;
}

/** Leads to all that is known of an address, a port or any other text. */
export const SearchLink = ({ text }: { text: string | null | undefined }) =>
  text ? (
    <a class="mono subtle" href={linkTo('search', { q: text })}>
      <bdi>{text}</bdi>
    </a>
  ) : null;

/** One number of a `dl.figures`, with a line below it. */
export const Figure = ({ name, value, tone, children }: Parent & { name: string; value: string; tone?: Tone }) => (
  <div class="card">
    <dt>{name}</dt>
    <dd class={`figure ${tone ?? ''}`}>{value}</dd>
    <dd>{children}</dd>
  </div>
);
