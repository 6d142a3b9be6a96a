import { render } from 'preact';

render(<h1>Dispatch console</h1>, document.body);
