"""Vine trees and their regularisation path Λ."""
