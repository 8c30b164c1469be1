// The server writes which protocol it serves into the page. The other protocol's parts are removed before any is used.

const { serves } = document.documentElement.dataset;

export const IS_DHCP6 = serves === '6';

for (const element of document.querySelectorAll(`[data-only]:not([data-only="${serves}"])`)) element.remove();
