import { checkChosenStoriesExist, checkStories } from './check-stories.js';
import { DHCP4 } from './dhcp4.js';
import { DHCP6 } from './dhcp6.js';

const PROTOCOLS = [DHCP4, DHCP6];

checkChosenStoriesExist(PROTOCOLS);
for (const protocol of PROTOCOLS) checkStories(protocol);
