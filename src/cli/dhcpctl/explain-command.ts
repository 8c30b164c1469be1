import type { Explanation, Setting } from '../../inspect/shapes.js';
import { CLIENT_MESSAGES, isSuccess } from '../../inspect/terms.js';
import { UsageError } from '../arguments.js';
import { CLIENT_FLAGS, clientFrom } from './client-flags.js';
import { type Command, present, SOURCE_FLAGS, wordFlag } from './command.js';
import { readersFor } from './source.js';
import { type Cell, iaRows, section } from './table.js';

function settingCells({ name, value, source, note, overrides }: Setting): Cell[] {
  const earlier = overrides.map((each) => `${each.value} (${each.source})`).join(', ');
  return [name, value, source, [note, earlier && `overrides ${earlier}`].filter(Boolean).join('; ')];
}

export function formatExplanation(explanation: Explanation): string {
  const { summary, network, via, hosts, classes, pools, options, suboptions, unsent, parameters, log } = explanation;
  const subnets = network?.subnets.join(', ');
  const place = network
    ? [subnets === network.name ? subnets : `${network.name} (${subnets})`, network.source]
    : ['none'];
  const orNone = (rows: Cell[][]): Cell[][] => (rows.length > 0 || !network ? rows : [['none']]);
  const hostRows = hosts.map(({ name, source, why }) => [name, source, why]);
  const classRows = classes.map(({ name, subclass, source }) => [name, source, subclass ? `subclass ${subclass}` : '']);
  const poolRows = pools.map(({ ranges, source, taken, why }) => [
    ranges.join(', '),
    source,
    `${taken ? 'taken' : 'passed over'}: ${why}`,
  ]);
  const optionRows = options.map((option) => [String(option.code).padStart(3), ...settingCells(option)]);
  const logRows = log.map((line) => [line]);
  return [
    summary,
    ...section('Leases', explanation.ias?.flatMap(iaRows) ?? []),
    ...section('Network', [[...place, `via ${via}`]]),
    ...section('Host', orNone(hostRows)),
    ...section('Classes', orNone(classRows)),
    ...section('Pools', orNone(poolRows)),
    ...section('Options', [...optionRows, ...suboptions.map((part) => ['   ', ...settingCells(part)])]),
    ...section('Not sent', unsent.map(settingCells)),
    ...section('Parameters', parameters.map(settingCells)),
    ...section('Log', logRows),
  ].join('\n');
}

export const EXPLAIN: Command = {
  summary: 'show what a client would get, and why',
  operands: [],
  flags: [
    { name: '--via', value: 'ADDRESS', help: "where it is: a relay's address, or an interface's name or address" },
    ...CLIENT_FLAGS,
    { name: '--message', value: 'TYPE', help: `with -6: ${CLIENT_MESSAGES.join(', ')}` },
    { name: '--interface', value: 'NAME', help: "where the relay's request arrives (the first interface)" },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    if (!args.has('--mac') && !args.has('--duid'))
      throw new UsageError(
        `Write: dhcpctl-ts ${args.has('-6') ? '-6 explain --duid DUID' : 'explain --mac MAC'} --via ADDRESS`,
      );
    const messageType = wordFlag(args, '--message', CLIENT_MESSAGES);
    const question = { ...clientFrom(args), messageType, via: args.get('--via'), interface: args.get('--interface') };
    const explanation = await (await readersFor(args)).explain(question);
    await present(args, explanation, formatExplanation);
    return isSuccess(explanation) ? 0 : 1;
  },
};
