import { type Diagnostic, Diagnostics } from '../../language/diagnostics.js';
import type { Container } from '../../language/grammar/attributes.js';
import { parseFile } from '../../language/grammar/declarations.js';
import { Parser } from '../../language/parser.js';
import type { SourceFile } from '../../language/source.js';
import type { Item, NodeOf } from '../../language/syntax.js';
import { finish } from '../../language/work.js';
import { buildSubclass } from '../../policy/compile/build-class.js';
import { buildHost } from '../../policy/compile/build-host.js';
import type { Compilation } from '../../policy/compile/compile-expression.js';
import { NO_INCLUDES } from '../../policy/compile-config.js';
import type { Policy, Scope } from '../../policy/model.js';
import { addToScope, innerScope } from '../../policy/scopes.js';
import type { Bytes } from '../../wire/bytes.js';
import { type DirectoryEntry, dnKey } from './directory-entry.js';
import { asSource, isBlock, sourceOf, statementsOf } from './entry-text.js';
import type { LdapSettings } from './settings.js';

/** A `dhcpHost` or `dhcpSubClass` entry. */
export interface Member {
  readonly entry: DirectoryEntry;
  /** The `dhcpGroup` entries above it, outermost first. */
  readonly groups: readonly DirectoryEntry[];
}

/** What a request makes the server look up. */
export type Question =
  | { readonly kind: 'host'; readonly hardware: Bytes }
  | { readonly kind: 'subclass'; readonly className: Bytes; readonly key: Bytes };

export interface Answer {
  readonly found: readonly Member[];
  /** Whether a referral could not be followed. */
  readonly isPartial: boolean;
}

export const topicOf = (question: Question): string =>
  question.kind === 'host'
    ? `host ${question.hardware}`
    : `${question.className.length} ${question.className}${question.key}`;

interface Applied {
  readonly topic: string;
  /** The identifier as the entry spells it. */
  readonly spelling: Bytes;
  /** All the text that it was made from. */
  readonly version: string;
  /** Whether it came by a referral. */
  readonly isReferred: boolean;
  withdraw(): void;
}

type Built = Pick<Applied, 'topic' | 'spelling'> & { apply(): Applied['withdraw'] };

/** The hosts and subclasses that `ldap-method dynamic` has put into one policy. They stay while the directory is down. */
export class Members {
  private readonly byDn = new Map<string, Applied>();
  private readonly dnsByTopic = new Map<string, string[]>();
  /** By DN, so that a faulty entry is reported once and not for each packet. */
  private readonly faultyVersions = new Map<string, string>();
  private readonly groupScopes = new Map<string, { version: string; parent: Scope; scope: Scope }>();

  constructor(
    readonly policy: Policy,
    readonly settings: LdapSettings,
    readonly services: readonly DirectoryEntry[],
  ) {}

  /** A directory compares text, so an entry with `2:0:0:0:0:1` is found again only by that spelling. */
  spellingsOf(question: Question): Bytes[] {
    return this.dnsByTopic.get(topicOf(question))?.flatMap((dn) => this.byDn.get(dn)?.spelling ?? []) ?? [];
  }

  /** False for a subclass that the config or the lease file declares. */
  needsLookup(question: Question): boolean {
    if (question.kind === 'host' || this.dnsByTopic.has(topicOf(question))) return true;
    return !this.policy.classes.get(question.className)?.subclasses.has(question.key);
  }

  /** Makes these the only answers to the question, but for those that may be out of reach. Returns the faults that are new. */
  answer(question: Question, { found, isPartial }: Answer): Diagnostic[] {
    const dns = found.map(({ entry }) => dnKey(entry.dn));
    for (const dn of this.dnsByTopic.get(topicOf(question)) ?? [])
      if (!dns.includes(dn) && !(isPartial && this.byDn.get(dn)?.isReferred)) this.withdraw(dn);
    return found.flatMap((member) => this.put(member, question));
  }

  /** An entry with a fault is left as it last was. Returns the faults, if they are new. */
  put({ entry, groups }: Member, question?: Question): Diagnostic[] {
    const dn = dnKey(entry.dn);
    const file = sourceOf(entry);
    const version = file.text + groups.flatMap(statementsOf).join('\n');
    const known = this.byDn.get(dn);
    const isCurrent = known?.version === version && (!question || known.topic === topicOf(question));
    if (isCurrent || this.faultyVersions.get(dn) === version) return [];

    const compilation = { policy: this.policy, diagnostics: new Diagnostics() };
    const [block] = parse(file, 'root', compilation);
    let built: Built | undefined;
    if (block?.kind === 'host') built = this.host(block, { entry, groups }, compilation);
    else if (block?.kind === 'subclass') {
      // The directory has matched the key, by its own rules of case.
      const key = question?.kind === 'subclass' ? question.key : block.key;
      built = this.subclass({ ...block, key }, entry, compilation);
    }
    if (compilation.diagnostics.errorCount > 0) {
      this.faultyVersions.set(dn, version);
      return compilation.diagnostics.all.filter(({ severity }) => severity === 'error');
    }
    this.withdraw(dn);
    if (!built) return [];
    const { topic, spelling } = built;
    this.byDn.set(dn, { topic, spelling, version, isReferred: entry.origin !== undefined, withdraw: built.apply() });
    this.dnsByTopic.set(topic, [...(this.dnsByTopic.get(topic) ?? []), dn]);
    return [];
  }

  private withdraw(dn: string): void {
    this.faultyVersions.delete(dn);
    const known = this.byDn.get(dn);
    if (!known) return;
    known.withdraw();
    this.byDn.delete(dn);
    const others = this.dnsByTopic.get(known.topic)?.filter((other) => other !== dn) ?? [];
    if (others.length > 0) this.dnsByTopic.set(known.topic, others);
    else this.dnsByTopic.delete(known.topic);
  }

  /** As in ISC dhcpd, it goes before the config's hosts, and its name need not be unique. */
  private host(block: NodeOf<'host'>, { entry, groups }: Member, compilation: Compilation): Built {
    const { hosts, root } = this.policy;
    const around = groups.reduce((parent, group) => this.groupScope(group, parent, compilation), root);
    // A scope of its own keeps it from being taken for a changed host of the config.
    const host = buildHost(block, around === root ? innerScope(root) : around, compilation);
    const spelling = entry.first('dhcpHWAddress');
    return {
      // Without a dhcpHWAddress no lookup finds it, so none may withdraw it.
      topic: spelling ? topicOf({ kind: 'host', hardware: host.hardware ?? '' }) : entry.dn,
      spelling: spelling ?? '',
      apply() {
        hosts.link(host, 'first');
        return () => hosts.unlink(host);
      },
    };
  }

  private subclass(block: NodeOf<'subclass'>, entry: DirectoryEntry, compilation: Compilation): Built | undefined {
    const { name: className, key } = block;
    const question = { kind: 'subclass', className, key } as const;
    if (!this.needsLookup(question)) return undefined;
    const subclasses = this.policy.classes.get(className)?.subclasses;
    const before = subclasses?.get(key);
    buildSubclass(block, compilation);
    const membership = subclasses?.get(key);
    if (!subclasses || !membership) return undefined;
    if (before) subclasses.set(key, before);
    else subclasses.delete(key);
    return {
      topic: topicOf(question),
      spelling: entry.first('cn') ?? '',
      apply() {
        subclasses.set(key, membership);
        return () => subclasses.get(key) === membership && subclasses.delete(key);
      },
    };
  }

  private groupScope(group: DirectoryEntry, parent: Scope, compilation: Compilation): Scope {
    const file = asSource(group, statementsOf(group));
    const known = this.groupScopes.get(group.dn);
    if (known?.version === file.text && known.parent === parent) return known.scope;
    const scope = innerScope(parent);
    for (const item of parse(file, 'group', compilation)) if (!isBlock(item)) addToScope(scope, item, compilation);
    if (compilation.diagnostics.errorCount === 0) this.groupScopes.set(group.dn, { version: file.text, parent, scope });
    return scope;
  }
}

/** No file is read on the packet path. */
const parse = (file: SourceFile, container: Container, { policy, diagnostics }: Compilation): Item[] =>
  finish(parseFile(new Parser(file, policy.options, diagnostics), container, { read: NO_INCLUDES, chain: [file] }));
