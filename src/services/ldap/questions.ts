import type { Filter } from 'ldapts';
import { Client } from '../../dhcp4/client.js';
import type { Context, Request } from '../../dhcp4/decision.js';
import { BOOTREQUEST, MessageType } from '../../dhcp4/packet/message.js';
import { Evaluation } from '../../policy/evaluation.js';
import { type Bytes, colonHex, isPrintable, utf8Text } from '../../wire/bytes.js';
import { hardwareTypeName } from '../../wire/hardware.js';
import { allOf, anyOf, type Directory, equals, ofClass } from './directory.js';
import { type DirectoryEntry, dnKey, parentOf } from './directory-entry.js';
import type { Answer, Member, Members, Question } from './members.js';

const ASKING: readonly number[] = [MessageType.BOOTP, MessageType.DISCOVER, MessageType.REQUEST, MessageType.INFORM];

/** The host and the subclasses that the engine is going to look for. */
export function questionsFor({ policy, environment }: Context, { message, raw }: Request, now: number): Question[] {
  const client = new Client(message, raw, policy);
  if (message.op !== BOOTREQUEST || !ASKING.includes(client.type)) return [];
  const questions: Question[] = message.chaddr ? [{ kind: 'host', hardware: client.hardware }] : [];
  const evaluation = new Evaluation({ policy, environment, now, effects: [] }, client);
  for (const { name, condition, subclassKey } of policy.classes.values()) {
    const key = subclassKey && (!condition || condition(evaluation)) && subclassKey(evaluation);
    if (key) questions.push({ kind: 'subclass', className: name, key });
  }
  return questions;
}

function filterFor(question: Question, known: readonly Bytes[]): Filter {
  const spelled = (attribute: string, ...spellings: Bytes[]): Filter =>
    anyOf([...new Set([...spellings, ...known])].map((spelling) => equals(attribute, utf8Text(spelling))));
  if (question.kind === 'subclass') {
    const { className, key } = question;
    const name = spelled('cn', isPrintable(key) ? key : colonHex(key));
    return allOf(ofClass('dhcpSubClass'), equals('dhcpClassData', utf8Text(className)), name);
  }
  const [type, octets] = [hardwareTypeName(question.hardware.charCodeAt(0)), colonHex(question.hardware, 1)];
  const forms = [octets, octets.toUpperCase(), octets.replace(/\b0(?=\w)/g, '')].map((form) => `${type} ${form}`);
  return allOf(ofClass('dhcpHost'), spelled('dhcpHWAddress', ...forms));
}

async function groupsAbove(entry: DirectoryEntry, serviceDn: string, directory: Directory) {
  const groups: DirectoryEntry[] = [];
  for (let base = parentOf(entry.dn); dnKey(base).endsWith(`,${dnKey(serviceDn)}`); base = parentOf(base))
    groups.unshift(
      ...(await directory.search({ base, scope: 'base', filter: ofClass('dhcpGroup'), origin: entry.origin })),
    );
  return groups;
}

/** What the directory holds now. It makes one search at a time. */
export async function lookUp(question: Question, members: Members, directory: Directory): Promise<Answer> {
  const filter = filterFor(question, members.spellingsOf(question));
  const found: Member[] = [];
  let isPartial = false;
  const onSkipped = (): void => {
    isPartial = true;
  };
  for (const { dn, origin } of members.services) {
    for (const entry of await directory.search({ base: dn, scope: 'sub', filter, origin, onSkipped }))
      found.push({ entry, groups: question.kind === 'host' ? await groupsAbove(entry, dn, directory) : [] });
  }
  return { found: question.kind === 'host' ? found : found.slice(0, 1), isPartial };
}
