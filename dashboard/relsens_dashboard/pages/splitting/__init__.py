from relsens_dashboard.pages.splitting.page import Splitting as Splitting
