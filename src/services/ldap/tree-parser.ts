import type { Container } from '../../language/grammar/attributes.js';
import { parseFile } from '../../language/grammar/declarations.js';
import { Parser } from '../../language/parser.js';
import type { Block, Item } from '../../language/syntax.js';
import type { Work } from '../../language/work.js';
import type { ParsedConfig } from '../../policy/compile-config.js';
import { type Bytes, utf8Bytes } from '../../wire/bytes.js';
import { type DirectoryEntry, dnKey } from './directory-entry.js';
import { isBlock, opensBlock, sourceOf } from './entry-text.js';
import type { Member } from './members.js';
import type { Tree, TreeNode } from './read-tree.js';

interface Place {
  readonly container: Container;
  readonly items: Item[];
  /** The `dhcpGroup` entries around it, outermost first. */
  readonly groups: readonly DirectoryEntry[];
  /** The place that holds the class, inside one. */
  readonly outside?: Place;
}

/** Adds the directory's entries to a config, as if they followed in its file. */
export class TreeParser {
  /** With `ldap-method dynamic`: the hosts and subclasses, which are kept apart because lookups replace them. */
  readonly members: Member[] = [];
  /** The config that the entries stand for. */
  readonly text: Bytes[] = [];
  private readonly serviceDns: string[];

  constructor(
    private readonly tree: Tree,
    private readonly config: ParsedConfig,
    private readonly isDynamic: boolean,
  ) {
    this.serviceDns = tree.services.map(({ entry }) => `,${dnKey(entry.dn)}`);
  }

  *run(): Work<void> {
    const root: Place = { container: 'root', items: this.config.items, groups: [] };
    yield* this.add({ entry: this.tree.server, children: [], warnings: [] }, root);
    for (const service of this.tree.services) yield* this.add(service, root);
  }

  private *add({ entry, children, warnings, source }: TreeNode, place: Place): Work<void> {
    const { options, diagnostics, read } = this.config;
    if (this.isMember(entry)) {
      this.members.push({ entry, groups: place.groups });
      return;
    }
    const file = source ?? sourceOf(entry);
    for (const warning of warnings) diagnostics.warn({ file, offset: 0 }, warning);
    if (options.ipVersion === 4 && (entry.is('dhcpSubnet6') || entry.is('dhcpPool6')))
      return diagnostics.warn({ file, offset: 0 }, 'this entry is for DHCPv6, and has no effect here.');

    // The schema puts a subclass under its class, and the language beside it.
    const { container, items } = (entry.is('dhcpSubClass') && place.outside) || place;
    const count = items.length;
    yield* parseFile(new Parser(file, options, diagnostics), container, { read, chain: [file] }, items);
    const block = items[count];
    const isOpen = opensBlock(entry) && isBlock(block) && children.length > 0;
    this.text.push(`# ${utf8Bytes(file.name)}\n`, isOpen ? file.text.replace(/\}\n$/, '') : file.text);
    if (isOpen) for (const child of children) yield* this.add(child, inside(block, entry, place));
    else if (!opensBlock(entry)) for (const child of children) yield* this.add(child, place);
    if (isOpen) this.text.push('}\n');
  }

  /** Lookups search only below the services. What a reference brings from elsewhere is ordinary config. */
  private isMember(entry: DirectoryEntry): boolean {
    if (!this.isDynamic || !(entry.is('dhcpHost') || entry.is('dhcpSubClass'))) return false;
    return this.serviceDns.some((suffix) => dnKey(entry.dn).endsWith(suffix));
  }
}

function inside({ kind, body }: Block, entry: DirectoryEntry, around: Place): Place {
  const groups = kind === 'group' ? [...around.groups, entry] : around.groups;
  return kind === 'class' || kind === 'subclass'
    ? { container: 'class', items: body, groups, outside: around }
    : { container: kind === 'subnet6' ? 'subnet' : kind, items: body, groups };
}
