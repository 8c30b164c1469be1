import { qualifiedName } from '../language/option-registry.js';
import type { Evaluation, Setting } from '../policy/evaluation.js';
import type * as shapes from './shapes.js';
import { optionText, sourceOf } from './text.js';

export type Settings = Pick<shapes.Explanation, 'options' | 'suboptions' | 'unsent' | 'parameters'>;

export const NO_SETTINGS: Settings = { options: [], suboptions: [], unsent: [], parameters: [] };

/** These concern no client, and some are secrets. */
const OF_THE_SERVER =
  /^(ldap-|omapi-|local-(port|address6?)$|bind-local|remote-port|log-facility|(dhcpv6-)?(lease|pid)-file-name)/;

/** Which statements set each option while the engine ran. */
export class SettingHistory {
  private readonly bySlot = new Map<number, Setting[]>();

  readonly note = (setting: Setting, displaced: Setting | undefined): void => {
    const earlier = displaced ? (this.bySlot.get(setting.option.slot) ?? []) : [];
    // DHCPv6 runs the same scopes again for each address.
    this.bySlot.set(setting.option.slot, [setting, ...earlier.filter(({ position }) => position !== setting.position)]);
  };

  parameters(evaluation: Evaluation): shapes.Setting[] {
    const { server } = evaluation.context.policy.options;
    return [...evaluation.settings.values()]
      .filter(({ option }) => option.space === server && !OF_THE_SERVER.test(option.name))
      .map((setting) => this.show(setting, evaluation));
  }

  show(setting: Setting, evaluation: Evaluation): shapes.Setting {
    const textOf = ({ option, value }: Setting): string => {
      const data = value(evaluation);
      return data === undefined ? 'null' : optionText(option, data);
    };
    const earlier = this.bySlot.get(setting.option.slot)?.filter(({ position }) => position !== setting.position) ?? [];
    const extendsEarlier = earlier.length > 0 && (setting.mode === 'append' || setting.mode === 'prepend');
    return {
      name: qualifiedName(setting.option),
      value: textOf(setting),
      source: sourceOf(setting.position),
      note: extendsEarlier ? `${setting.mode}s to the earlier value` : null,
      overrides: earlier.map((each) => ({ value: textOf(each), source: sourceOf(each.position) })),
    };
  }
}
