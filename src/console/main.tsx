import { render } from 'preact';
import { App } from './app.js';
import './styles/index.css';
import { restoreTheme } from './theme.js';

restoreTheme();
render(<App />, document.body);
