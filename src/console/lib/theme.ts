const KEY = 'dhcpd-ts-theme';

const { dataset } = document.documentElement;
const system = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = (): string => (system.matches ? 'dark' : 'light');

function apply(): void {
  dataset.theme = localStorage.getItem(KEY) ?? systemTheme();
}

export function followTheme(): void {
  apply();
  system.addEventListener('change', apply);
}

/** Switching back to the system's theme follows the system again. */
export function switchTheme(): void {
  const other = dataset.theme === 'dark' ? 'light' : 'dark';
  if (other === systemTheme()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, other);
  apply();
}
