export { reporter as events } from 'eventrail';
