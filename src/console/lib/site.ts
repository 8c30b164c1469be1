import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Status } from '../../inspect/shapes.js';

/** The server writes which protocol it serves into the page. */
export const IS_DHCP6 = document.documentElement.dataset.serves === '6';

interface Site {
  readonly status: Status;
  /** False for a viewer, who is shown no control that changes anything. */
  readonly mayChange: boolean;
}

export const SiteContext = createContext<Site | undefined>(undefined);

export function useSite(): Site {
  const site = useContext(SiteContext);
  if (!site) throw new Error('A page was drawn before the status was known.');
  return site;
}
