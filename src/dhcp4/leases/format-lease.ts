import type { OptionSpace } from '../../language/option-registry.js';
import { dateText, eventLines, type FileStyle, idText, variableLines } from '../../leases/format-statements.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, colonHex, quote } from '../../wire/bytes.js';
import { hardwareTypeName } from '../../wire/hardware.js';
import { formatBytes, formatOptionValue } from '../../wire/option-text.js';
import { decodeSuboptions } from '../../wire/suboptions.js';
import type { Lease } from './lease.js';

export interface RecordStyle extends FileStyle {
  /** Names the sub-options of option 82. */
  readonly agentSpace: OptionSpace;
}

/** ISC dhcpd neither logs nor stores any other name. */
export const isPlainHostname = (name: Bytes): boolean => !/[^ !#-[\]-~]/.test(name);

/** One record of dhcpd.leases, laid out as ISC dhcpd does, since other programs compare its bytes. */
export function formatLease(lease: Lease, style: RecordStyle): Bytes {
  const { state, hardware } = lease;
  let text = `lease ${formatAddress(lease.address)} {`;
  if (lease.starts) text += `\n  starts ${dateText(lease.starts, style)}`;
  if (lease.ends) text += `\n  ends ${dateText(lease.ends, style)}`;
  if (lease.tstp) text += `\n  tstp ${dateText(lease.tstp, style)}`;
  if (lease.tsfp) text += `\n  tsfp ${dateText(lease.tsfp, style)}`;
  if (lease.atsfp) text += `\n  atsfp ${dateText(lease.atsfp, style)}`;
  if (lease.cltt) text += `\n  cltt ${dateText(lease.cltt, style)}`;
  text += stateLines(lease);
  if (lease.reserved) text += '\n  reserved;';
  if (lease.bootp) text += '\n  dynamic-bootp;';
  if (lease.billing && state !== 'free') text += `\n  billing ${lease.billing};`;
  if (hardware) text += `\n  hardware ${hardwareTypeName(hardware.charCodeAt(0))} ${colonHex(hardware, 1)};`;
  if (lease.uid) text += `\n  uid ${idText(lease.uid, style)};`;
  text += variableLines(lease.variables, '\n  ');
  if (lease.agent) text += agentLines(lease.agent, style.agentSpace);
  if (lease.hostname && isPlainHostname(lease.hostname)) text += `\n  client-hostname ${quote(lease.hostname)};`;
  return `${text}${eventLines(lease, '\n  ')}\n}\n`;
}

function stateLines({ state, nextState, rewindState }: Lease): string {
  if (state === 'active' && nextState === 'free' && rewindState === 'free') {
    return '\n  binding state active;\n  next binding state free;\n  rewind binding state free;';
  }
  const next = nextState === state ? '' : `\n  next binding state ${nextState};`;
  const rewind = rewindState === state ? '' : `\n  rewind binding state ${rewindState};`;
  return `\n  binding state ${state};${next}${rewind}`;
}

function agentLines(agent: Bytes, space: OptionSpace): string {
  let lines = '';
  for (const [code, data] of decodeSuboptions(agent, space.framing)) {
    const option = space.byCode.get(code);
    const value = option ? formatOptionValue(option.format, data) : formatBytes(data);
    // What ISC dhcpd could not read back is left out.
    if (data === '' || !value || (!option && (code === 0 || code === 255))) continue;
    lines += `\n  option agent.${option?.name ?? `unknown-${code}`} ${value};`;
  }
  return lines;
}
